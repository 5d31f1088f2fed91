# The environment of the Python package's tests, without that package. It needs the tool uv.
# PyPI's PyTorch needs CUDA's libraries even on a CPU. uv installs those gigabytes in parallel.
uv venv --quiet --python python3 "$1"
uv pip install --quiet --python "$1" --excludes <(echo triton) --requirement clients/python/tests/requirements.txt
