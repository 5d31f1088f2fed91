npm install --prefix "$1" --no-audit --no-fund node@24
ln -s node_modules/node/bin "$1/bin"
