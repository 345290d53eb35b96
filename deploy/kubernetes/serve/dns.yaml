apiVersion: v1
kind: Service
metadata:
  name: region-registry-dns
spec:
  selector: { app.kubernetes.io/name: region-registry }
  ports:
    - { name: dns, port: 53, targetPort: dns, protocol: UDP }
    - { name: dns-tcp, port: 53, targetPort: dns-tcp, protocol: TCP }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: region-registry-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 1Gi }
