function trial = make_trial(X, i, step)
% Row i of X, with about half of its genes taken from a mix of three random rows.
[N, dim] = size(X);
r = randperm(N, 3);
donor = X(r(1), :) + step * (X(r(2), :) - X(r(3), :));
taken = rand(1, dim) < 0.5;
taken(ceil(dim * rand)) = true;
trial = X(i, :);
trial(taken) = donor(taken);
end
