function link = feederbench_link()
% link.say(text) sends a request, and link.ask(text) also returns the numbers of its reply.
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
end

function print_request(text)
fputs(stdout, ['@feederbench ' text char(10)]);
fflush(stdout);
end

function numbers = ask(say, hear, text)
say(text);
reply = hear();
if isempty(reply)
    quit(1);  % feederbench has gone
elseif strcmp(reply, 'stop')
    error('feederbench:stop', 'the search has ended');
end
numbers = sscanf(reply, '%f').';
end
