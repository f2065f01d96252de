apiVersion: v2
name: lacuna
description: Factorizes large, sparse, partially observed tensors, as TensorJobs
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [tensor, factorization, completion, machine-learning]
