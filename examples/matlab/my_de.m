function [best_cost, best, curve] = my_de(N, T, lb, ub, dim, fobj)
% Differential evolution, with steps that shrink over the T iterations.
X = lb + (ub - lb) .* rand(N, dim);
cost = zeros(N, 1);
for i = 1:N
    cost(i) = fobj(X(i, :));
end
curve = zeros(1, T);
for t = 1:T
    for i = 1:N
        trial = min(max(make_trial(X, i, 0.9 - 0.5 * t / T), lb), ub);
        trial_cost = fobj(trial);
        if trial_cost <= cost(i)
            X(i, :) = trial;
            cost(i) = trial_cost;
        end
    end
    [curve(t), k] = min(cost);
end
best_cost = cost(k);
best = X(k, :);
end
