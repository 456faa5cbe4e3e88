#!/usr/bin/env bash
# Make a private authority, one certificate for each role, and the Dask configuration that requires them.
# Usage: make-certificates.sh DIRECTORY
set -euo pipefail
umask 077
mkdir -p "${1:?usage: make-certificates.sh DIRECTORY}"
cd "$1"
if [[ -e ca.pem ]]; then
    echo "keeping the certificates in $PWD" >&2
    exit 0
fi

key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)
quietly() { local log; log=$("$@" 2>&1) || { echo "$log" >&2; return 1; }; }

quietly openssl req -x509 "${key[@]}" -days 825 -subj "/CN=lqs-dask authority" \
    -addext "keyUsage=critical,keyCertSign" -keyout ca.key -out authority.pem
cat > dask.yaml <<YAML
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: "$PWD/ca.pem"
YAML
for role in scheduler worker client; do
    quietly openssl req "${key[@]}" -subj "/CN=lqs-dask $role" -keyout "$role.key" -out "$role.csr"
    quietly openssl x509 -req -days 825 -in "$role.csr" -CA authority.pem -CAkey ca.key -CAcreateserial -out "$role.pem" \
        -extfile <(printf 'basicConstraints=CA:FALSE\nextendedKeyUsage=serverAuth,clientAuth\nauthorityKeyIdentifier=keyid\n')
    printf '      %s:\n        cert: "%s"\n        key: "%s"\n' "$role" "$PWD/$role.pem" "$PWD/$role.key" >> dask.yaml
done
# Without the authority's key nobody can sign another certificate.
rm -f ./*.csr ./*.srl ca.key
mv authority.pem ca.pem
