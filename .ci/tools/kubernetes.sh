# Helm, kubectl and a control plane, from conda-forge.
micromamba create --quiet --yes --prefix "$1/conda" --override-channels --channel conda-forge \
  etcd=3.4 kubernetes-client=1.34 kubernetes-helm=4.2 kubernetes-server=1.34
mkdir "$1/bin"
ln -s "$1"/conda/bin/{etcd,helm,kube-apiserver,kube-controller-manager,kubectl} "$1/bin"
