import numpy as np
import tracker


class Needle(tracker.Model):
    names = angles = ("bearing",)

    def move(self, states, dt):
        return states

    def noise(self, state, dt):
        return np.array([[0.01 * dt]])

    def prior(self):
        return tracker.Gaussian(np.zeros(1), np.eye(1))


def reading(angle):
    return lambda states: 50 * np.cos(states(("bearing",))[:, 0] - angle)


compass = tracker.make_filter("condensation", Needle(), settings={"filter.particles": 1000}, seed=1)
anywhere = np.linspace(-np.pi, np.pi, 1000, endpoint=False)[:, None]
belief = compass.start(tracker.Particles(anywhere, np.zeros(1000)))
for angle in (3.1, -3.1, 3.13, -3.12):
    belief, log_marginal = compass.weigh_with_marginal(compass.predict(belief, 0.1), reading(angle))
assert abs(belief.mean[0]) > 3.1 and belief.covariance[0, 0] < 0.01
