"""An optimum found without the package: Newton's method, with a barrier for L1."""

import numpy as np
from scipy.special import softmax


class Pooled:
    """The objective on dense rows. A model has a row for each class, with its intercept last.

    Two classes have one row. `y` holds positions of classes, or a column for each real target.
    """

    def __init__(self, X, y, weight, alpha, l1_ratio, intercept):
        # Subtracting a value from a column moves only the intercept.
        self.shift = np.median(X, axis=0) * intercept
        self.A = np.column_stack([X - self.shift, np.full(len(X), float(intercept))])
        self.huge = np.flatnonzero(np.abs(self.A).max(axis=1) > 1e6)
        self.classifies = y.ndim == 1
        self.Y = np.eye(y.max() + 1)[y] if self.classifies else y
        self.binary = self.classifies and self.Y.shape[1] == 2
        self.shape = self.Y.shape[1] - self.binary, self.A.shape[1]
        self.weight = weight / weight.sum()
        strength = np.tile(np.append(np.full(X.shape[1], alpha / weight.sum()), 0), self.shape[0])
        self.ridge, self.lasso = (1 - l1_ratio) * strength, l1_ratio * strength

    def model(self, coef, intercept):
        coef = np.reshape(coef, (self.shape[0], -1))
        return np.column_stack([coef, intercept + coef @ self.shift]).ravel()

    def scores(self, w):
        coef = w.reshape(self.shape)
        scores = self.A @ coef.T
        if self.classifies and not self.binary and len(self.huge):
            # Subtracting the row's own class first keeps the leads that a huge cell rounds away.
            own = (self.Y[self.huge] @ coef)[:, None]
            scores[self.huge] = np.einsum("nd,nkd->nk", self.A[self.huge], coef - own)
        return np.column_stack([0 * scores, scores]) if self.binary else scores

    def value(self, w):
        scores = self.scores(w)
        if self.classifies:
            # log_softmax would round a loss of 1e-14 to two digits.
            leads = np.where(self.Y > 0, -np.inf, scores - scores[self.Y > 0][:, None])
            losses = np.logaddexp(0, np.logaddexp.reduce(leads, axis=1))
        else:
            losses = np.square(scores - self.Y).sum(axis=1) / 2
        return self.weight @ losses + self.ridge @ w**2 / 2 + self.lasso @ np.abs(w)

    def gradient(self, w, mu):
        slopes = self.scores(w) - self.Y
        if self.classifies:
            slopes = softmax(self.scores(w), axis=1) * (1 - self.Y)
            slopes -= self.Y * slopes.sum(axis=1, keepdims=True)
        smooth = (slopes[:, self.binary :].T * self.weight) @ self.A
        barrier = self.lasso**2 * w / (mu + np.hypot(mu, self.lasso * w))
        return smooth.ravel() + self.ridge * w + barrier

    def hessian(self, w, mu):
        k = self.Y.shape[1]
        rows = np.broadcast_to(np.eye(k), (len(self.A), k, k))
        if self.classifies:
            p = softmax(self.scores(w), axis=1)
            rows = -p[:, :, None] * p[:, None, :] * (1 - np.eye(k))
            rows -= rows.sum(axis=2, keepdims=True) * np.eye(k)
        kept = range(self.binary, k)
        H = np.block(
            [[(self.A.T * self.weight * rows[:, i, j]) @ self.A for j in kept] for i in kept]
        )
        root = np.hypot(mu, self.lasso * w)
        return H + np.diag(self.ridge + self.lasso**2 * mu / (root * (mu + root)))

    def minimum(self, w):
        """Return the least objective that is found from `w`."""
        best = self.value(w)
        for power in range(0, 13, 2) if self.lasso.any() else [0]:
            mu, idle = best / len(w) * 10.0**-power or 1.0, 0
            for _ in range(100):
                H, g = self.hessian(w, mu), self.gradient(w, mu)
                scale = np.sqrt(np.where(H.diagonal() > 0, H.diagonal(), 1))
                H = H / scale / scale[:, None] + 1e-14 * np.eye(len(w))
                step = -np.linalg.solve(H, g / scale) / scale
                w = w + self._length(w, step, mu) * step
                idle = idle + 1 if -g @ step < 1e-13 * best else 0
                best = min(best, self.value(w))
                if idle > 2 or not np.isfinite(w).all():
                    break
        return best

    def _length(self, w, step, mu):
        """Bisect for the point where the slope along the step turns."""

        def slope(length):
            return self.gradient(w + length * step, mu) @ step

        first, low, high = slope(0), 0.0, 1.0
        while slope(high) < 0.01 * first < 0 and high < 1e3:
            low, high = high, 2 * high
        for _ in range(60):
            if abs(slope(high if low == 0 and high == 1 else low)) <= -0.01 * first:
                return high if low == 0 and high == 1 else low
            middle = (low + high) / 2
            low, high = (middle, high) if slope(middle) < 0 else (low, middle)
        return low
