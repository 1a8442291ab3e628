// The three-equation New Keynesian model, with shocks to demand, costs and policy
var x pi i demand cost;
varexo e_d e_c e_i;
parameters beta sigma kappa phi_pi phi_x rho_i rho_d rho_c;

beta = 0.99; sigma = 1.5; kappa = 0.15;
phi_pi = 1.6; phi_x = 0.25; rho_i = 0.7;
rho_d = 0.8; rho_c = 0.5;

model(linear);
  [name = 'IS curve']
  x = x(+1) - (i - pi(+1)) / sigma + demand;
  [name = 'Phillips curve']
  pi = beta * pi(+1) + kappa * x + cost;
  [name = 'Taylor rule']
  i = rho_i * i(-1) + (1 - rho_i) * (phi_pi * pi + phi_x * x) + e_i;
  demand = rho_d * demand(-1) + e_d;
  cost = rho_c * cost(-1) + e_c;
end;

shocks;
  var e_d; stderr 0.3;
  var e_c; stderr 0.15;
  var e_i; stderr 0.2;
end;

estimated_params;
  sigma, gamma_pdf, 1.5, 0.5;
  kappa, gamma_pdf, 0.2, 0.1;
  phi_pi, normal_pdf, 1.5, 0.3;
  phi_x, gamma_pdf, 0.25, 0.15;
  rho_i, beta_pdf, 0.6, 0.2;
  rho_d, beta_pdf, 0.6, 0.2;
  rho_c, beta_pdf, 0.5, 0.2;
  stderr e_d, inv_gamma_pdf, 0.3, 1;
  stderr e_c, inv_gamma_pdf, 0.3, 1;
  stderr e_i, inv_gamma_pdf, 0.3, 1;
end;

varobs x pi i;
stoch_simul(order = 1);
