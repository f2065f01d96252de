apiVersion: lacuna.dev/v1alpha1
kind: TensorJob
metadata:
  name: unemployment
spec:
  method: cp-als
  options: { rank: 3 }
  input: { location: 'file:/data/unemployment.csv', modes: [industry, year, month], value: rate }
  output: file:/data/unemployment-model
  workers: { replicas: 2 }
