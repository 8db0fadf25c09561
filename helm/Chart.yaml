apiVersion: v2
name: delta-cdc
description: Turns any Delta Lake table into a stream of row changes, for REST, webhooks, Kafka and copies
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.25.0-0"
keywords: [delta-lake, cdc, webhooks]
