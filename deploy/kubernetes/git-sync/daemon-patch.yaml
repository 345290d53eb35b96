apiVersion: apps/v1
kind: Deployment
metadata:
  name: region-registry
spec:
  template:
    spec:
      containers:
        - name: region-registry
          env:
            # The path goes through the link that git-sync points at each new commit.
            - { name: REGISTRY_FILE, value: /registry/current/registry.yaml }
          volumeMounts:
            - { mountPath: /registry/keys, $patch: delete }
            - { mountPath: /registry/teams, $patch: delete }
        - name: git-sync
          image: registry.k8s.io/git-sync/git-sync:v4.7.1
          args:
            - --root=/registry
            - --link=current
            - --ref=main
            - --period=10s
            # If it exited while the repository is down, the pod would be unready and get no queries.
            - --max-failures=-1
            - --http-bind=0.0.0.0:8054
            - --http-metrics
          envFrom:
            - secretRef: { name: registry-git }
          ports:
            - { name: git-metrics, containerPort: 8054 }
          resources:
            requests: { cpu: 10m, memory: 64Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: registry, mountPath: /registry }
            - { name: git-tmp, mountPath: /tmp }
      volumes:
        - name: registry
          configMap: null
          emptyDir: {}
        - { name: keys, $patch: delete }
        - { name: teams, $patch: delete }
        - name: git-tmp
          emptyDir: {}
