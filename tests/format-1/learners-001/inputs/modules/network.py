from torch import nn


def build(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 6), nn.ELU(), nn.Linear(6, outputs))
