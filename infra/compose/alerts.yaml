groups:
  - name: batchproof
    rules:
      # Keep the threshold above the longest time-out that jobs ask for.
      - alert: BatchproofJobStuck
        expr: max(batchproof_jobs_silent_seconds) > 1800
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A running job has had no result for half an hour.
      - alert: BatchproofNoWorkers
        expr: max(batchproof_jobs_open) > 0 and max(batchproof_workers) == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Jobs are open, and no batcher runs.
      - alert: BatchproofJobsFailing
        expr: sum(increase(batchproof_jobs_ended_total{state="failed"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A job has failed. The gateway's log says why.
      - alert: BatchproofInputsFailing
        expr: sum(increase(batchproof_verdicts_total{stage="error"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Inputs end as unknown because their batches fail.
      - alert: BatchproofStoreFilling
        expr: max(batchproof_store_used_bytes) / max(batchproof_store_limit_bytes) > 0.8
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The store is four fifths full.
      - alert: BatchproofStoreFull
        expr: max(batchproof_jobs_blocked) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Jobs wait for room in the store. Delete jobs, or give it more room.
