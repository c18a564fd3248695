{{- if not .Values.settings.bus.url }}
{{- fail "set settings.bus.url: the instances share an outside broker, nats://host:port or kafka://host:port" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
data:
  streamer.yaml: |
    {{- toYaml .Values.settings | nindent 4 }}
