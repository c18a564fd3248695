{{/* 52 characters leave room for the hash that a StatefulSet adds to its pods' labels. */}}
{{- define "streamer.name" -}}
{{- ternary .Release.Name (printf "%s-streamer" (.Release.Name | trunc 43 | trimSuffix "-")) (contains "streamer" .Release.Name) | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "streamer.selector" -}}
app.kubernetes.io/name: streamer
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "streamer.labels" -}}
{{ include "streamer.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end -}}

{{- define "streamer.secret" -}}
{{- .Values.existingSecret | default (include "streamer.name" .) -}}
{{- end -}}

{{- define "streamer.scheme" -}}
{{- if .Values.settings.http.cert }}HTTPS{{ else }}HTTP{{ end -}}
{{- end -}}
