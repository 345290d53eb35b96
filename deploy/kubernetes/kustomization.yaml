# Edit this file in your copy of the folder. docs/setup/kubernetes.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: region-registry
resources:
  - namespace.yaml
  - sync # or serve
# components: [git-sync]
images:
  - name: region-registry
    newName: images.example.com/region-registry
    newTag: 0.1.0
