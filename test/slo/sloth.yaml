version: 'prometheus/v1'
service: 'billing'
labels:
  owner: 'payments'
slos:
  - name: 'invoices'
    objective: 99.9
    description: 'Invoices are sent.'
    sli:
      events:
        error_query: sum(rate(invoices_total{result="failed"}[{{.window}}]))
        total_query: |
          # Drafts count too.
          sum(rate(invoices_total[{{ .window }}]))
    alerting:
      name: InvoicesFailing
      annotations:
        summary: '{{ $labels.slo }} fails'
      page_alert:
        labels:
          severity: pager
      ticket_alert:
        disable: true
---
version: 'prometheus/v1'
service: 'wifi'
slos:
  - name: 'signal'
    objective: 95
    sli:
      raw:
        error_ratio_query: 1 - avg(avg_over_time(signal_quality[{{.window}}]))
    alerting:
      name: WeakSignal
      page_alert:
        disable: true
