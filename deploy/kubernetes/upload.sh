#!/usr/bin/env bash
# Copies the registry in the working folder to the ConfigMaps that the pod mounts. A ConfigMap cannot hold
# folders, so each folder has its own. Only public keys are taken from keys/, where the signing key is too.
set -uo pipefail
shopt -s nullglob

namespace=${NAMESPACE:-region-registry}
status=0

# Server-side apply keeps no second copy in an annotation, which would limit a ConfigMap to 256 KiB.
# One that fails does not hold up the others, which may carry a revocation.
upload() {
  local name=$1
  shift
  kubectl create configmap "$name" "${@/#/--from-file=}" --namespace "$namespace" --dry-run=client --output yaml |
    kubectl apply --server-side --force-conflicts --filename - || status=1
}

if [ ! -f registry.yaml ]; then
  echo "there is no registry.yaml in $PWD; run this in the registry's folder" >&2
  exit 1
fi

upload registry-keys keys/*.pub
upload registry-teams teams/*.{yaml,yml,pub}
upload registry registry.yaml

for folder in teams/*/; do
  echo "$folder is left out, because a ConfigMap holds no folders; move its files up, or use git-sync" >&2
  status=1
done
exit "$status"
