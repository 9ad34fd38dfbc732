# For `kubectl apply -f cluster/rayjob.yaml`: one sweep, on a cluster that ends with it.
# Replace the image with your registry's copy. The results stay on the volume `rmdp-job-runs`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rmdp-job-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rmdp-job
spec:
  # A retry has the same --job-id, so it continues the sweep. Give each new job a new one.
  entrypoint: rmdp sweep inventory-step-sweep --address auto --out /home/ray/rmdp-runs --job-id rmdp-job
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  rayClusterSpec:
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
              persistentVolumeClaim: {claimName: rmdp-job-runs}
    workerGroupSpecs:
      - groupName: samplers
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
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
