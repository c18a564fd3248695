apiVersion: v1
kind: Service
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
spec:
  selector:
    {{- include "streamer.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8470, targetPort: http}
---
# Names each pod, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "streamer.name" . }}-pods
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
    streamer/job: {{ include "streamer.name" . }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "streamer.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8470, targetPort: http}
