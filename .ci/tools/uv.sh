pip3 install --quiet --root-user-action=ignore --target "$1" uv==0.14.0
