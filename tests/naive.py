"""The methods as the papers print them: one node and one neighbour at a time."""

import itertools

import numpy as np
from scipy.optimize import fsolve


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

    def adom_plus(self, chi):
        L, mu = 1 / self.step, self.mu
        tau2 = np.sqrt(mu / L)
        sigma2, eta, alpha, nu, beta = tau2 / (16 * chi), 1 / (L * tau2), mu / 2, mu / 2, 0.5 / L
        tau1, sigma1 = 1 / (1 / tau2 + 0.5), 1 / (1 / sigma2 + 0.5)
        delta, gamma, theta = 1 / (17 * L), nu / (14 * sigma2 * chi**2), nu / (4 * sigma2)
        x = xf = y = yf = z = zf = m = self.zero
        while True:
            xg = tau1 * x + (1 - tau1) * xf
            yg, zg = sigma1 * y + (1 - sigma1) * yf, sigma1 * z + (1 - sigma1) * zf
            g, s = self.G(xg) - nu * xg, yg + zg
            u = gamma * s / nu + m
            Lu, Ls = ((v - Wv) / 2 for v, Wv in zip([u, s], self.W(u, s)))
            system = np.linalg.inv([[1 + eta * alpha, -eta], [theta, 1 + theta * beta]])
            known = [x + eta * alpha * xg - eta * g, y + theta * beta * g - theta * s / nu]
            new_x, new_y = np.tensordot(system, known, 1)
            xf, yf, zf = xg + tau2 * (new_x - x), yg + sigma2 * (new_y - y), zg - Ls / 2
            x, y, z, m = new_x, new_y, z + gamma * delta * (zg - z) - Lu, u - Lu
            yield xf

    def admm(self, a):
        graph, rho = next(self.graphs), 1 / self.step
        z = {(i, j): self.zero[0] for i in graph for j in graph[i]}

        def argmin(i):
            pull, d = sum(z[i, j] for j in graph[i]), len(graph[i])
            return fsolve(lambda x: self.gradients[i](x) - pull + rho * d * x, pull, xtol=1e-12)

        while True:
            X = np.array([argmin(i) for i in graph])
            q = {(i, j): 2 * rho * X[i] - z[i, j] for i, j in z}
            z = {(i, j): (1 - a) * z[i, j] + a * q[j, i] for i, j in z}
            self.rounds, self.bytes = self.rounds + 1, self.bytes + len(q) * X[0].nbytes
            yield X

    def local_sgd(self, rows, draw, steps):
        X = self.zero
        while True:
            for _ in range(steps):
                batches = enumerate(zip(X, draw()))
                X = X - self.step * np.array([rows.estimate(j, x, b) for j, (x, b) in batches])
            X = self.W(X)
            yield X

    def gt_saga(self, rows, draw):
        X, S = self.zero, self.G(self.zero)
        old = S
        T = [np.array([rows.loss(i, X[0]) for i in own]) for own in rows.of_node]
        while True:
            g = np.array([rows.ridge(x) + table.sum(axis=0) for x, table in zip(X, T)])
            for j, batch in enumerate(draw()):
                for place, count in batch:
                    new = rows.loss(rows.of_node[j][place], X[j])
                    g[j] += count * (new - T[j][place])
                    T[j][place] = new
            S, old = self.W(S + g - old), g
            X = self.W(X - self.step * S)
            yield X

    def beer(self, eta, k):
        graph = next(self.graphs)
        W = weights(graph) - np.eye(len(graph))
        X, H, R, S = self.zero, self.zero, self.zero, self.G(self.zero)

        def Q(V):
            self.bytes += 2 * len(graph.edges) * k * (8 + 1)
            return V * (np.abs(V) >= np.sort(np.abs(V), axis=1)[:, [-k]])

        while True:
            new = X + eta * W @ H - self.step * S
            X, S = new, S + eta * W @ R + self.G(new) - self.G(X)
            H, R, self.rounds = H + Q(X - H), R + Q(S - R), self.rounds + 1
            yield X


class Rows:
    """The terms of `local_gradients`, one row at a time."""

    def __init__(self, X, y, node_ids, n):
        self.A, self.y, self.n = np.column_stack([X, np.ones(len(y))]), y, n
        self.of_node = [np.flatnonzero(node_ids == j) for j in range(n)]

    def loss(self, i, x):
        return self.n / len(self.y) * (1 / (1 + np.exp(-self.A[i] @ x)) - self.y[i]) * self.A[i]

    def ridge(self, x):
        return np.append(x[:-1], 0) / len(self.y)

    def estimate(self, j, x, batch):
        return self.ridge(x) + sum(count * self.loss(self.of_node[j][i], x) for i, count in batch)

    def batches(self, uniform):
        """Return, for each node, the place of each drawn row and the length of its run."""
        result = []
        for own, numbers in zip(self.of_node, uniform):
            ends = [k * len(own) // len(numbers) for k in range(len(numbers) + 1)]
            runs = zip(ends, ends[1:], numbers)
            result.append([(a + int(u * (b - a)), b - a) for a, b, u in runs if b > a])
        return result
