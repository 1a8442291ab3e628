// A medium-scale model with 36 parameters, from the equations and estimates of Smets and Wouters (2007)
@#define economies = ["", "_flex"]
@#for e in economies
  var y@{e} c@{e} i@{e} q@{e} ks@{e} k@{e} z@{e} rk@{e} w@{e} l@{e} real_rate@{e} mrs@{e};
@#endfor
var pi r a b g invest policy prices wages dy dc di dw hours inflation interest;
varexo e_a e_b e_g e_i e_r e_p e_w;
parameters phi sigma_c h xi_w sigma_l xi_p iota_w iota_p psi Phi r_pi rho r_y r_dy pi_bar patience l_bar
  trend alpha rho_a rho_b rho_g rho_i rho_r rho_p rho_w mu_p mu_w rho_ga delta g_y markup_w curvature;

phi = 5.7; sigma_c = 1.4; h = 0.71; xi_w = 0.7; sigma_l = 1.8; xi_p = 0.66; iota_w = 0.58; iota_p = 0.24;
  psi = 0.54; Phi = 1.6; r_pi = 2.04; rho = 0.81; r_y = 0.08; r_dy = 0.22; pi_bar = 0.78; patience = 0.16;
  l_bar = 0.53; trend = 0.43; alpha = 0.19; rho_a = 0.95; rho_b = 0.22; rho_g = 0.97; rho_i = 0.71;
  rho_r = 0.15; rho_p = 0.89; rho_w = 0.96; mu_p = 0.69; mu_w = 0.84; rho_ga = 0.52;
delta = 0.025; g_y = 0.18; markup_w = 1.5; curvature = 10;

model(linear);
  # gamma = 1 + trend / 100;
  # discount = gamma^(-sigma_c) / (1 + patience / 100);
  # bg = discount * gamma;
  # Rk = 1 / discount - 1 + delta;
  # k_y = alpha / Rk;
  # i_k = 1 - (1 - delta) / gamma;
  # i_y = i_k * gamma * k_y;
  # c_y = 1 - g_y - i_y;
  # wl_c = (1 - alpha) / (markup_w * c_y);
  # hg = h / gamma;
  # c3 = (1 - hg) / (sigma_c * (1 + hg));
  # costs = gamma^2 * phi * (1 + bg);
  @#for e in economies
    y@{e} = c_y * c@{e} + i_y * i@{e} + alpha * z@{e} + g;
    c@{e} = (hg * c@{e}(-1) + c@{e}(+1)) / (1 + hg)
      + (sigma_c - 1) * wl_c / (sigma_c * (1 + hg)) * (l@{e} - l@{e}(+1)) - c3 * real_rate@{e} + b;
    i@{e} = (i@{e}(-1) + bg * i@{e}(+1)) / (1 + bg) + q@{e} / costs + invest;
    q@{e} = discount * ((1 - delta) * q@{e}(+1) + Rk * rk@{e}(+1)) - real_rate@{e} + b / c3;
    y@{e} = Phi * (alpha * ks@{e} + (1 - alpha) * l@{e} + a);
    ks@{e} = k@{e}(-1) + z@{e};
    z@{e} = (1 - psi) / psi * rk@{e};
    k@{e} = (1 - i_k) * k@{e}(-1) + i_k * (i@{e} + costs * invest);
    rk@{e} = w@{e} + l@{e} - ks@{e};
    mrs@{e} = sigma_l * l@{e} + (c@{e} - hg * c@{e}(-1)) / (1 - hg);
  @#endfor
  w_flex = mrs_flex;
  a = alpha * rk_flex + (1 - alpha) * w_flex;
  real_rate = r - pi(+1);
  (1 + bg * iota_p) * (pi - prices) = iota_p * pi(-1) + bg * pi(+1)
    + (1 - bg * xi_p) * (1 - xi_p) / (xi_p * ((Phi - 1) * curvature + 1)) * (alpha * rk + (1 - alpha) * w - a);
  (1 + bg) * (w - wages) = w(-1) + bg * (w(+1) + pi(+1)) - (1 + bg * iota_w) * pi + iota_w * pi(-1)
    + (1 - bg * xi_w) * (1 - xi_w) / (xi_w * ((markup_w - 1) * curvature + 1)) * (mrs - w);
  r = rho * r(-1) + (1 - rho) * (r_pi * pi + r_y * (y - y_flex)) + r_dy * (y - y_flex - y(-1) + y_flex(-1)) + policy;

  a = rho_a * a(-1) + e_a;
  b = rho_b * b(-1) + e_b;
  g = rho_g * g(-1) + e_g + rho_ga * e_a;
  invest = rho_i * invest(-1) + e_i;
  policy = rho_r * policy(-1) + e_r;
  prices = rho_p * prices(-1) + e_p - mu_p * e_p(-1);
  wages = rho_w * wages(-1) + e_w - mu_w * e_w(-1);

  dy = trend + y - y(-1);
  dc = trend + c - c(-1);
  di = trend + i - i(-1);
  dw = trend + w - w(-1);
  hours = l_bar + l;
  inflation = pi_bar + pi;
  interest = 100 * ((1 + pi_bar / 100) / discount - 1) + r;
end;

shocks;
  var e_a; stderr 0.45;
  var e_b; stderr 0.23;
  var e_g; stderr 0.53;
  var e_i; stderr 0.45;
  var e_r; stderr 0.24;
  var e_p; stderr 0.14;
  var e_w; stderr 0.24;
end;

estimated_params;
  phi, normal_pdf, 4, 1.5;
  sigma_c, normal_pdf, 1.5, 0.37;
  h, beta_pdf, 0.7, 0.1;
  xi_w, beta_pdf, 0.5, 0.1;
  sigma_l, normal_pdf, 2, 0.75;
  xi_p, beta_pdf, 0.5, 0.1;
  iota_w, beta_pdf, 0.5, 0.15;
  iota_p, beta_pdf, 0.5, 0.15;
  psi, beta_pdf, 0.5, 0.15;
  Phi, normal_pdf, 1.25, 0.12;
  r_pi, normal_pdf, 1.5, 0.25;
  rho, beta_pdf, 0.75, 0.1;
  r_y, normal_pdf, 0.12, 0.05;
  r_dy, normal_pdf, 0.12, 0.05;
  pi_bar, gamma_pdf, 0.62, 0.1;
  patience, gamma_pdf, 0.25, 0.1;
  l_bar, normal_pdf, 0, 2;
  trend, normal_pdf, 0.4, 0.1;
  alpha, normal_pdf, 0.3, 0.05;
  rho_a, beta_pdf, 0.5, 0.2;
  rho_b, beta_pdf, 0.5, 0.2;
  rho_g, beta_pdf, 0.5, 0.2;
  rho_i, beta_pdf, 0.5, 0.2;
  rho_r, beta_pdf, 0.5, 0.2;
  rho_p, beta_pdf, 0.5, 0.2;
  rho_w, beta_pdf, 0.5, 0.2;
  mu_p, beta_pdf, 0.5, 0.2;
  mu_w, beta_pdf, 0.5, 0.2;
  rho_ga, beta_pdf, 0.5, 0.2;
  stderr e_a, inv_gamma_pdf, 0.1, 2;
  stderr e_b, inv_gamma_pdf, 0.1, 2;
  stderr e_g, inv_gamma_pdf, 0.1, 2;
  stderr e_i, inv_gamma_pdf, 0.1, 2;
  stderr e_r, inv_gamma_pdf, 0.1, 2;
  stderr e_p, inv_gamma_pdf, 0.1, 2;
  stderr e_w, inv_gamma_pdf, 0.1, 2;
end;

varobs dy dc di dw hours inflation interest;
stoch_simul(order = 1);
