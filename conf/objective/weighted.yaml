# A sum of weight x value / value before: objective.weights={loss:1,vsi:0.35}
name: weighted
weights: null
