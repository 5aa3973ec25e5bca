# A sweep as a RayJob. It has never been run. Fill in IMAGE and BUCKET, put the object store's keys
# in the secret, then: kubectl apply -f examples/kuberay/rayjob.yaml
#
# Pods lose their disks, so the results go to an object store, and applying it again resumes.
# Whoever reaches Ray's ports can run code: keep the namespace closed with a NetworkPolicy.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: pmsweep
spec:
  entrypoint: pmsweep run /app/examples/cluster.toml --out s3://BUCKET/sweep --address auto
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the driver is the only writer, so it gets this pod to itself
      template:
        spec:
          containers:
            - name: ray-head
              image: IMAGE
              envFrom:
                - secretRef: {name: pmsweep-store} # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
              resources:
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: IMAGE
                resources:
                  limits: {cpu: "8", memory: 16Gi}
