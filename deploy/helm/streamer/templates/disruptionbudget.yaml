{{- if gt (int .Values.replicas) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "streamer.selector" . | nindent 6 }}
{{- end }}
