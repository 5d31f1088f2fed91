# Docker's client and Compose, from conda-forge. There is no engine.
micromamba create --quiet --yes --prefix "$1/conda" --override-channels --channel conda-forge \
  docker-cli=29 docker-compose=5
mkdir "$1/bin"
ln -s "$1"/conda/bin/{docker,docker-compose} "$1/bin"
