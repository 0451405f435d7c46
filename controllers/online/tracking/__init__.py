"""The policy `tracker`: a particle filter over the fade, and the failures that it forecasts.

Each particle has a shadowing, and a recent past of the fade at every antenna. For each packet:

1. Each particle's future is drawn from Clarke's model, at the scenario's Doppler.
2. The packet is sent through every particle with every action. The share that fails is the
   forecast. With incremental redundancy, log2(1 + SNR) is added up whatever the modulation.
3. The dynamic program of `deadline-optimal` chooses on those forecasts. It is solved again at the
   start of a frame, and after each NACK.
4. The particles that explain the rounds and the ACK are kept.

Under continuous fading the particles go on into the next frame. A late or noisy estimate of the
shadowing moves them as in an ensemble Kalman filter. The filter's own draws are the same in every
session, so its runs repeat.
"""
