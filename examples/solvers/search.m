% McCall's job search. Reads θ from theta.txt, and writes four moments of the population to moments.txt.
theta = load('theta.txt');
benefit = theta(1);
wages = exp(theta(2) + theta(3) * linspace(-4, 4, 201));
chances = exp(-0.5 * linspace(-4, 4, 201) .^ 2);
chances = chances / sum(chances);

% A logit shock to each decision keeps the moments smooth in θ.
waiting = benefit;
for iteration = 1:300
  gains = (wages - waiting) / 0.05;
  surplus = 0.05 * (max(gains, 0) + log1p(exp(-abs(gains))));
  waiting = 0.1 * benefit + 0.9 * (waiting + sum(chances .* surplus));
end

taken = chances ./ (1 + exp(-gains));
exits = sum(taken);
mean_log = sum(taken .* log(wages)) / exits;
sd_log = sqrt(sum(taken .* (log(wages) - mean_log) .^ 2) / exits);
moments = [exits, mean_log, sd_log, sum(taken .* wages) / exits];
save('moments.txt', 'moments', '-ascii', '-double');
