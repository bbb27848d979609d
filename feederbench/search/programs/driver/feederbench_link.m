function link = feederbench_link()
% link.say(text) sends a request, and link.ask(text) also returns the numbers of its reply.
% link.cost_function(dim) is fobj.
mlock;  % so that `clear` leaves the functions below
port = getenv('FEEDERBENCH_PORT');
if isempty(port)
    say = @print_request;
    % Octave's fgetl would wait for the first character of the line after.
    hear = @() fscanf(stdin, ' %[^\n]', 'C');
else
    client = tcpclient('127.0.0.1', str2double(port), 'Timeout', 1e6);
    writeline(client, getenv('FEEDERBENCH_KEY'));
    say = @(text) writeline(client, ['@feederbench ' text]);
    hear = @() char(readline(client));
end
link.say = say;
link.ask = @(text) ask(say, hear, text);
link.cost_function = @(dim) cost_function(link.ask, dim, isempty(port));
end

function fobj = cost_function(request, dim, direct)
if direct
    form = ['@feederbench cost' repmat(' %.17g', 1, dim) '\n'];
    fobj = @(x, varargin) direct_cost(request, dim, form, x);
else
    fobj = @(x, varargin) costs(request, dim, x);
end
end

function cost = direct_cost(request, dim, form, x)
% As `costs`, but with fewer calls for one candidate: Octave is slow at each.
if numel(x) ~= dim
    cost = costs(request, dim, x);
    return
end
printf(form, real(x));
fflush(1);
reply = fscanf(0, ' %[^\n]', 'C');
[cost, count] = sscanf(reply, '%f');
if ~count
    numbers_in(reply);
end
end

function cost = costs(request, dim, x)
% One candidate as a row or a column, or several as the rows or the columns of a matrix.
if ismatrix(x) && size(x, 2) == dim
    cost = request(['cost' sprintf(' %.17g', real(x).')]).';
elseif ismatrix(x) && size(x, 1) == dim
    cost = request(['cost' sprintf(' %.17g', real(x))]);
else
    error('feederbench:shape', 'a candidate has %d genes, but the size of x is %s', ...
        dim, mat2str(size(x)));
end
end

function print_request(text)
fputs(stdout, ['@feederbench ' text char(10)]);
fflush(stdout);
end

function numbers = ask(say, hear, text)
say(text);
numbers = numbers_in(hear());
end

function numbers = numbers_in(reply)
if isempty(reply)
    quit(1);  % feederbench has gone
elseif strcmp(reply, 'stop')
    error('feederbench:stop', 'the search has ended');
end
numbers = sscanf(reply, '%f').';
end
