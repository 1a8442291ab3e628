// Business cycles with habits and costs of adjusting capital, at third order.
// Two shocks move four observed series, so there is no likelihood.
var y c i n k q lambda z b;
varexo e_z e_b;
parameters alpha beta delta gamma h phi rho_z rho_b psi;

alpha = 0.33; beta = 0.99; delta = 0.025;
gamma = 2; h = 0.5; phi = 4; rho_z = 0.9; rho_b = 0.7;

model;
  # rate = i / k(-1) - delta;
  # next_rate = i(+1) / k - delta;
  lambda = exp(b) * (c - h * c(-1))^(-gamma);
  psi * n = lambda * (1 - alpha) * y / n;
  y = exp(z) * k(-1)^alpha * n^(1 - alpha);
  y = c + i;
  k = k(-1) * (1 + rate - phi / 2 * rate^2);
  q * (1 - phi * rate) = 1;
  q = beta * lambda(+1) / lambda
      * (alpha * y(+1) / k - i(+1) / k + q(+1) * (1 + next_rate - phi / 2 * next_rate^2));
  z = rho_z * z(-1) + e_z;
  b = rho_b * b(-1) + e_b;
end;

steady_state_model;
  n = 1 / 3;
  k = n * (alpha / (1 / beta - 1 + delta))^(1 / (1 - alpha));
  y = k^alpha * n^(1 - alpha);
  i = delta * k;
  c = y - i;
  q = 1;
  lambda = ((1 - h) * c)^(-gamma);
  psi = lambda * (1 - alpha) * y / n^2;
  z = 0;
  b = 0;
end;

shocks;
  var e_z; stderr 0.01;
  var e_b; stderr 0.02;
end;

estimated_params;
  alpha, uniform_pdf, , , 0.25, 0.4;
  gamma, uniform_pdf, , , 1, 4;
  h, uniform_pdf, , , 0, 0.8;
  phi, uniform_pdf, , , 1, 8;
  rho_z, uniform_pdf, , , 0.5, 0.98;
  rho_b, uniform_pdf, , , 0.3, 0.95;
  stderr e_z, uniform_pdf, , , 0.003, 0.02;
  stderr e_b, uniform_pdf, , , 0.005, 0.04;
end;

varobs y c i n;
stoch_simul(order = 3, pruning);
