{{- if not .Values.existingSecret }}
{{- if and .Values.settings.http.token (not (hasKey .Values.secrets "http-token")) }}
{{- fail "set secrets.http-token, or existingSecret to a Secret with that key" }}
{{- end }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
data:
  {{- range $key, $value := .Values.secrets }}
  {{ $key | quote }}: {{ $value | toString | b64enc | quote }}
  {{- end }}
{{- end }}
