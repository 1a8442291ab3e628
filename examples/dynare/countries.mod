// Seven countries that share their risks: 43 variables, and a steady state that is solved for
@#define countries = 7
var lambda;
parameters alpha beta delta;
alpha = 0.36; beta = 0.99; delta = 0.025;
@#for j in 1:countries
  var y@{j} c@{j} i@{j} n@{j} k@{j} z@{j};
  varexo e@{j};
  parameters gamma@{j} phi@{j} rho@{j};
  gamma@{j} = 1 + @{j} / 7; phi@{j} = 0.5 + @{j} / 10; rho@{j} = 0.95 - @{j} / 50;
@#endfor

model;
  @#for j in 1:countries
    c@{j}^(-gamma@{j}) = lambda;
    n@{j} = lambda * (1 - alpha) * y@{j} / n@{j};
    y@{j} = exp(z@{j}) * k@{j}(-1)^alpha * n@{j}^(1 - alpha);
    k@{j} = (1 - delta) * k@{j}(-1) + i@{j};
    lambda * (1 + phi@{j} * (k@{j} / k@{j}(-1) - 1))
      = beta * lambda(+1) * (1 - delta + alpha * y@{j}(+1) / k@{j} + phi@{j} / 2 * ((k@{j}(+1) / k@{j})^2 - 1));
    z@{j} = rho@{j} * z@{j}(-1) + e@{j};
  @#endfor
  0 =
  @#for j in 1:countries
    + y@{j} - c@{j} - i@{j} - phi@{j} / 2 * k@{j}(-1) * (k@{j} / k@{j}(-1) - 1)^2
  @#endfor
  ;
end;

initval;
  lambda = 0.3;
  @#for j in 1:countries
    y@{j} = 3; c@{j} = 2.2; i@{j} = 0.75; n@{j} = 0.8; k@{j} = 30;
  @#endfor
end;

shocks;
  @#for j in 1:countries
    var e@{j}; stderr 0.01;
  @#endfor
  corr e1, e2 = 0.4;
end;

estimated_params;
  @#for j in 1:countries
    phi@{j}, gamma_pdf, 1, 0.3;
    rho@{j}, beta_pdf, 0.85, 0.05;
  @#endfor
end;

varobs y1 y2 y3 y4 y5 y6 y7;
stoch_simul(order = 2);
