bridges: [{name: own, bus: http}]
