apiVersion: v2
name: rollcall
description: Rollcall's three roles, on a Kafka and a ClickHouse that you run
type: application
version: 0.1.0
kubeVersion: ">=1.27.0-0"
