# Chromium, the C compilers, iproute2, nginx and promtool.
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
as_root apt-get update -qq
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends --no-upgrade \
  chromium clang-16 clang-format-16 lld-16 fonts-dejavu-core iproute2

# Unpacked rather than installed, which would start their servers. From Debian 13 promtool is a package of its own.
cd "$1"
promtool=$(apt-cache search --names-only '^promtool$' | cut -d' ' -f1)
apt-get download -qq nginx "${promtool:-prometheus}"
for package in *.deb; do dpkg-deb --extract "$package" .; done
mkdir bin
mv usr/sbin/nginx usr/bin/promtool bin
