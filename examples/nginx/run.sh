#!/bin/sh
# Runs nginx, and reloads it when the kubelet replaces the token or the CA, which nginx reads only once.
set -eu

token=/var/run/secrets/kubernetes.io/serviceaccount/token
ca=/etc/guard-ca/ca.crt

fingerprint() {
    cat "$token" "$ca" | cksum
}

write_authorization() (
    umask 077
    printf 'proxy_set_header Authorization "Bearer %s";\n' "$(cat "$token")" >/run/guard/authorization.conf
)

loaded=$(fingerprint)
write_authorization

# After the exec below, $$ is nginx.
while sleep 2 && kill -0 $$ 2>/dev/null; do
    current=$(fingerprint)
    if [ "$current" != "$loaded" ] && write_authorization && kill -HUP $$; then
        loaded=$current
    fi
done &

exec nginx -e stderr -c /etc/guard/nginx.conf "$@"
