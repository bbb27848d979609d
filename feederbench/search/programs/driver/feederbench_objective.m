classdef feederbench_objective
    % What `function search(objective)` gets: objective(x) is the cost, as in Python.
    properties
        known
        ask
    end

    methods
        function self = feederbench_objective(ask, cost, dim, population)
            self.ask = ask;
            self.known = struct('cost', cost, 'dimensions', dim, 'population', population, ...
                'lb', -ones(1, dim), 'ub', ones(1, dim));
            self.known.sample = @(count) reshape(ask(sprintf('sample %d', count)), dim, []).';
            names = strsplit(getenv('FEEDERBENCH_FIGURES'));
            self.known.figures = @(x) cell2struct( ...
                num2cell(ask(['figures' sprintf(' %.17g', x)])), names, 2);
            self.known.keep = @(x) ask(['keep' sprintf(' %.17g', x)]);
        end

        function value = subsref(self, index)
            if strcmp(index(1).type, '()')
                value = self.known.cost(index(1).subs{:});
            elseif isfield(self.known, index(1).subs)
                value = self.known.(index(1).subs);
            else
                value = self.ask(index(1).subs);
            end
            for k = 2:numel(index)
                if isa(value, 'function_handle')
                    value = value(index(k).subs{:});
                else
                    value = subsref(value, index(k));
                end
            end
        end
    end
end
