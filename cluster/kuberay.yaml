# For `kubectl apply -f cluster/kuberay.yaml`, with KubeRay 1.5.1 or later.
# Replace the image with your registry's copy. The operator keeps the token in the secret `rmdp`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rmdp-runs
spec:
  accessModes: [ReadWriteOnce]  # the head writes the run folders here
  resources:
    requests:
      storage: 20Gi
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: rmdp
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  authOptions:
    mode: token
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams:
      num-cpus: "0"
    template:
      spec:
        securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
        containers:
          - name: head
            image: rmdp-dist:0.1.0
            resources:
              requests: {cpu: "2", memory: 4Gi}
              limits: {cpu: "2", memory: 4Gi}
            volumeMounts:
              - {name: runs, mountPath: /home/ray/rmdp-runs}
        volumes:
          - name: runs
            persistentVolumeClaim: {claimName: rmdp-runs}
  workerGroupSpecs:
    - groupName: samplers
      replicas: 0
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
          containers:
            - name: worker
              image: rmdp-dist:0.1.0
              resources:
                requests: {cpu: "4", memory: 6Gi}
                limits: {cpu: "4", memory: 6Gi}
---
# Only the cluster's own pods may connect to it. `kubectl port-forward` is not affected.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rmdp
spec:
  podSelector:
    matchLabels: {ray.io/cluster: rmdp}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {ray.io/cluster: rmdp}
