apiVersion: v1
kind: ServiceAccount
metadata:
  name: region-registry
automountServiceAccountToken: false
---
apiVersion: v1
kind: Service
metadata:
  name: region-registry
  labels: { app.kubernetes.io/name: region-registry }
spec:
  selector: { app.kubernetes.io/name: region-registry }
  ports:
    - { name: http, port: 8053, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: region-registry
  labels: { app.kubernetes.io/name: region-registry }
spec:
  replicas: 1
  # A state folder has one daemon at a time.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: region-registry }
  template:
    metadata:
      labels: { app.kubernetes.io/name: region-registry }
    spec:
      serviceAccountName: region-registry
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: region-registry
          image: region-registry
          args:
            - sync
            - --file=$(REGISTRY_FILE)
            - --key=/signing/registry.key
            - --state=/state
            - --http=0.0.0.0:8053
          env:
            - { name: REGISTRY_FILE, value: /registry/registry.yaml }
          envFrom:
            - secretRef: { name: registry-environment, optional: true }
          ports:
            - { name: http, containerPort: 8053 }
          # No probe asks /status. It is 503 for a fault in the file, and the daemon must then go on revoking.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          # These fit 10,000 entries. There are no limits, so that a registry which grows cannot stop its own daemon.
          resources:
            requests: { cpu: 250m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          # Do not use subPath here. Such a mount is never updated, so it would miss every revocation.
          volumeMounts:
            - { name: registry, mountPath: /registry, readOnly: true }
            - { name: keys, mountPath: /registry/keys, readOnly: true }
            - { name: teams, mountPath: /registry/teams, readOnly: true }
            - { name: signing-key, mountPath: /signing, readOnly: true }
            - { name: state, mountPath: /state }
      # Only the registry file is required, so that nothing else which is missing keeps a revocation from going out.
      volumes:
        - name: registry
          configMap: { name: registry }
        - name: keys
          configMap: { name: registry-keys, optional: true }
        - name: teams
          configMap: { name: registry-teams, optional: true }
        - name: signing-key
          secret: { secretName: registry-signing-key, optional: true, defaultMode: 288 } # 0440
        - name: state
          emptyDir: {}
