%% Erlang's side of the benchmark. Each workload checks its result by matching.
-module(bench).
-export([main/1, serve/0, init/1, handle_call/3, handle_cast/2]).

-define(SERVER, {counter, 'server@127.0.0.1'}).

%% Prints one figure per run, after a run to warm up.
main([Name, Size, Runs]) ->
    Run = fun() -> measure(list_to_atom(Name), list_to_integer(Size)) end,
    Run(),
    [io:format("~f~n", [Run()]) || _ <- lists:seq(1, list_to_integer(Runs))],
    halt().

%% The other node of the remote workloads. It lives until its input ends.
serve() ->
    register(counter, counter()),
    io:format("ready~n"),
    io:get_line(""),
    halt().

measure(idle, N) ->
    Before = erlang:memory(processes),
    Pids = [spawn(fun() -> receive stop -> ok end end) || _ <- lists:seq(1, N)],
    garbage_collect(),
    Bytes = (erlang:memory(processes) - Before) / N,
    [Pid ! stop || Pid <- Pids],
    timer:sleep(500),
    Bytes;
measure(Name, N) ->
    {Micros, N} = timer:tc(fun() -> run(Name, N) end),
    N / Micros * 1.0e6.

run(tell, N) -> tell(counter(), N);
run(remote_tell, N) -> tell(?SERVER, N);
run(ping_pong, N) -> ring(2, N);
run(ring, N) -> ring(1000, N);
run(ask, N) -> ask(counter(), 1, N);
run(remote_ask, N) -> ask(?SERVER, 256, N);
run(remote_ask_one, N) -> ask(?SERVER, 1, N);
run(mixed, N) -> shop:sell(shop:open(), N);
run(remote_mixed, N) -> shop:sell(erpc:call('server@127.0.0.1', shop, open, []), N);
run(skynet, N) ->
    Self = self(),
    spawn(fun() -> skynet(Self, N - N div 10) end),
    receive {actors, Count} -> Count end.

counter() ->
    {ok, Pid} = gen_server:start(?MODULE, 0, []),
    Pid.

init(Count) -> {ok, Count}.
handle_cast(N, Count) -> {noreply, Count + N}.
handle_call(take, _, Count) -> {reply, Count, 0};
handle_call(N, _, Count) -> {reply, Count + N, Count + N}.

tell(Counter, N) ->
    times(N, fun() -> gen_server:cast(Counter, 1) end),
    gen_server:call(Counter, take, 60000).

ask(Counter, Askers, N) ->
    Self = self(),
    Ask = fun() -> gen_server:call(Counter, 1) end,
    times(Askers, fun() -> spawn(fun() -> times(N div Askers, Ask), Self ! done end) end),
    times(Askers, fun() -> receive done -> ok end end),
    gen_server:call(Counter, take).

ring(Size, N) ->
    Self = self(),
    First = spawn(fun() -> receive {next, Next} -> hop(Next, Self, N) end end),
    Add = fun(_, [Next | _] = All) -> [spawn(fun() -> hop(Next, Self, N) end) | All] end,
    [Last | _] = Pids = lists:foldl(Add, [First], lists:seq(2, Size)),
    First ! {next, Last},
    First ! 0,
    receive {hops, Hops} -> [exit(Pid, kill) || Pid <- Pids], Hops end.

hop(Next, Owner, N) ->
    receive
        N -> Owner ! {hops, N};
        Hops -> Next ! Hops + 1, hop(Next, Owner, N)
    end.

skynet(Parent, 1) -> Parent ! {actors, 1};
skynet(Parent, Leaves) ->
    Self = self(),
    times(10, fun() -> spawn(fun() -> skynet(Self, Leaves div 10) end) end),
    Parent ! {actors, 1 + lists:sum([receive {actors, N} -> N end || _ <- lists:seq(1, 10)])}.

times(0, _) -> ok;
times(N, Fun) -> Fun(), times(N - 1, Fun).
