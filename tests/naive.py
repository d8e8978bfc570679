"""The methods as the papers print them: one node and one neighbour at a time."""

import itertools

import numpy as np


def local_gradients(X, y, node_ids, n, C=1.0):
    """Return one gradient function for each node of a two-class problem."""

    def of(j):
        def gradient(x):
            total = np.append(x[:-1], 0) / (C * len(y))
            for row, label in zip(X[node_ids == j], y[node_ids == j]):
                a = np.append(row, 1)
                total += n / len(y) * (1 / (1 + np.exp(-a @ x)) - label) * a
            return total

        return gradient

    return [of(j) for j in range(n)]


def weights(graph, push=False):
    W = np.zeros((len(graph), len(graph)))
    for j in graph:
        for i in graph[j]:
            W[i, j] = 1 / (1 + (len(graph[j]) if push else max(len(graph[i]), len(graph[j]))))
        W[j, j] = 1 - W[:, j].sum()
    return W


class Run:
    """Each method yields its result after every iteration."""

    def __init__(self, gradients, graphs, width, step, mu, k):
        self.gradients, self.graphs = gradients, itertools.cycle(graphs)
        self.zero = np.zeros((len(gradients), width))
        self.step, self.mu, self.k = step, mu, k
        self.rounds = self.bytes = 0

    def G(self, X):
        return np.array([gradient(x) for gradient, x in zip(self.gradients, X)])

    def W(self, *arrays, push=False):
        graph = next(self.graphs)
        W = weights(graph, push)
        self.rounds += 1
        mixed = [np.diag(W)[:, None] * X for X in arrays]
        for j in graph:
            for i in graph[j]:
                for X, result in zip(arrays, mixed):
                    result[i] += W[i, j] * X[j]
                    self.bytes += X[j].nbytes
        return mixed if len(arrays) > 1 else mixed[0]

    def mix(self, X):
        for _ in range(self.k):
            X = self.W(X)
        return X

    def proj_gd(self):
        X = self.zero
        while True:
            X = self.mix(X - self.step * self.G(X))
            yield X

    def acc_proj_gd(self):
        root = np.sqrt(1 / (self.step * self.mu))
        X = Y = self.zero
        while True:
            new = self.mix(X - self.step * self.G(X))
            X, Y = new + (root - 1) / (root + 1) * (new - Y), new
            yield Y

    def tracked_proj_gd(self):
        X = V = U = self.zero
        t = np.zeros(len(X))
        while True:
            new_U = V - self.step * self.G(V)
            new = self.mix(X + new_U - U)
            for j, move in enumerate(new - X):
                restart = (V[j] - new[j]) @ move > 0 or (V[j] - X[j]) @ move < 0
                t[j] = 0 if restart else t[j] + 1
            X, U, V = new, new_U, new + (t / (t + 3))[:, None] * (new - X)
            yield X

    def diging(self):
        X, S = self.zero, self.G(self.zero)
        while True:
            WX, WS = self.W(X, S)
            new = WX - self.step * S
            X, S = new, WS + self.G(new) - self.G(X)
            yield X

    def extra(self):
        old, W_old = self.zero, self.W(self.zero)
        X = W_old - self.step * self.G(old)
        while True:
            yield X
            WX = self.W(X)
            new = X + WX - (old + W_old) / 2 - self.step * (self.G(X) - self.G(old))
            old, W_old, X = X, WX, new

    def acc_dngd(self):
        a = np.sqrt(self.mu * self.step)
        V = Y = self.zero
        S = self.G(Y)
        while True:
            WY, WV, WS = self.W(Y, V, S)
            X = WY - self.step * S
            V = (1 - a) * WV + a * WY - self.step / a * S
            new = (X + a * V) / (1 + a)
            Y, S = new, WS + self.G(new) - self.G(Y)
            yield X

    def acc_gt(self):
        theta = np.sqrt(self.mu * self.step) / 2
        c = self.mu * self.step / theta
        X = Z = S = self.zero
        old = None
        while True:
            Y = theta * Z + (1 - theta) * X
            WS, WZ, WX = self.W(S, c * Y + Z, X)
            S = self.G(Y) if old is None else WS + self.G(Y) - self.G(old)
            Z = (WZ - self.step / theta * S) / (1 + c)
            X, old = theta * Z + (1 - theta) * WX, Y
            yield X

    def nids(self):
        old = self.zero
        X = old - self.step * self.G(old)
        while True:
            yield X
            inner = 2 * X - old - self.step * (self.G(X) - self.G(old))
            old, X = X, (inner + self.W(inner)) / 2

    def dgd(self):
        X = self.zero
        while True:
            X = self.W(X) - self.step * self.G(X)
            yield X

    def push_diging(self):
        X = U = self.zero
        S, v = self.G(X), np.ones((len(X), 1))
        while True:
            U, v, PS = self.W(U - self.step * S, v, S, push=True)
            X, S = U / v, PS + self.G(U / v) - self.G(X)
            yield X
