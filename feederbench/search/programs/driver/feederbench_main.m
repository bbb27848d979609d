function feederbench_main()
% Runs the user's optimiser once for each search that feederbench hands out.
% It uses only what both GNU Octave and MATLAB document, except in feederbench_link.
mlock;
warning('off', 'all');
link = feederbench_link();
name = getenv('FEEDERBENCH_FUNCTION');
order = strsplit(getenv('FEEDERBENCH_ARGUMENTS'));
silence(strsplit(getenv('FEEDERBENCH_SILENCED')));
addpath(getenv('FEEDERBENCH_PATH'));
while true
    task = link.ask('next');
    seed_generators(task(4));
    try
        given = inputs_for(task, link);
        inputs = cellfun(@(key) given.(key), order, 'UniformOutput', false);
        feval(name, inputs{:});
    catch failure
        if ~strcmp(failure.identifier, 'feederbench:stop')
            link.say(['error ' describe(failure)]);
        end
    end
    % The next search must not see what this one kept.
    clear('functions');
    clear('global');
end
end

function given = inputs_for(task, link)
dim = task(1);
given.dim = dim;
given.N = task(3);
given.fobj = link.cost_function(dim);
if numel(task) > 4
    shapes = {ones(1, dim), 1, ones(dim, 1)};
    given.T = task(5);
    given.ub = shapes{task(6) + 1};
    given.lb = -given.ub;
else
    given.objective = feederbench_objective(link.ask, given.fobj, dim, given.N);
end
end

function seed_generators(seed)
if exist('OCTAVE_VERSION', 'builtin')
    generators = {@rand, @randn, @rande, @randg, @randp};
    for k = 1:numel(generators)
        generators{k}('state', [seed; k]);
    end
else
    rng(seed, 'twister');
end
end

function silence(names)
% Put functions that do nothing ahead of these on the path.
folder = fullfile(pwd, 'silenced');
if ~exist(folder, 'dir')
    mkdir(folder);
    for k = 1:numel(names)
        file = fopen(fullfile(folder, [names{k} '.m']), 'w');
        fprintf(file, 'function varargout = %s(varargin)\n', names{k});
        fprintf(file, 'varargout = cell(1, nargout);\nend\n');
        fclose(file);
    end
end
addpath(folder);
end

function line = describe(failure)
% The message, placed at the innermost line that is in the user's own files.
home = strtok(getenv('FEEDERBENCH_PATH'), pathsep);
line = regexprep(strrep(failure.message, [home filesep], ''), '\s+', ' ');
for k = 1:numel(failure.stack)
    frame = failure.stack(k);
    ours = strncmp(frame.file, pwd, numel(pwd));
    if ~ours && strncmp(frame.file, home, numel(home)) && frame.line > 0
        line = sprintf('%s (%s, line %d)', line, frame.file(numel(home) + 2:end), frame.line);
        return
    end
end
end
