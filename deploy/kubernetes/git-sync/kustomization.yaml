# Takes the registry from a Git repository in place of the ConfigMaps. It fits both `sync` and `serve`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: daemon-patch.yaml
