%% The mixed workload: what shop.ts does, message for message.
-module(shop).
-export([open/0, sell/2, init/1, handle_call/3, handle_cast/2]).

-define(SHOPPERS, 50).
-define(NOTE_BYTES, 1024).

-record(order, {id, customer, items, note}).
-record(service, {total = 0, counts = #{}, next}).

%% Starts the twelve services.
open() ->
    Start = fun(Next) -> {ok, Pid} = gen_server:start(?MODULE, Next, []), Pid end,
    Alone = [auth, catalog, tax, inventory, history, ledger, mailer, audit, metrics],
    Shop = maps:from_list([{Name, Start(none)} || Name <- Alone]),
    #{history := History, ledger := Ledger, mailer := Mailer} = Shop,
    Shop#{fraud => Start(History), payment => Start(Ledger), shipping => Start(Mailer)}.

%% Has shoppers place N orders, checks every total, and returns N.
sell(Shop, N) ->
    Self = self(),
    Firsts = lists:seq(0, ?SHOPPERS - 1),
    [spawn_link(fun() -> Self ! {paid, buy(Shop, Id, N, 0)} end) || Id <- Firsts],
    Net = N * 6 * 2550,
    Gross = Net + Net div 5,
    Gross = lists:sum([receive {paid, Paid} -> Paid end || _ <- Firsts]),
    Totals = [{auth, N}, {catalog, Net}, {tax, Net div 5}, {inventory, N * 6},
              {fraud, N}, {history, N}, {payment, N}, {ledger, Gross}, {shipping, N * 6},
              {mailer, N * ?NOTE_BYTES}, {audit, N * ?NOTE_BYTES div 64}, {metrics, N}],
    %% Twice, since a call can overtake the casts of other senders.
    Take = fun(Name) -> gen_server:call(map_get(Name, Shop), take) end,
    Totals = [{Name, Take(Name) + Take(Name)} || {Name, _} <- Totals],
    N.

buy(_, Id, N, Paid) when Id >= N -> Paid;
buy(Shop, Id, N, Paid) ->
    Checkout = spawn_link(fun() -> receive {From, Order} -> From ! place(Shop, Order) end end),
    Checkout ! {self(), order(Id)},
    receive {receipt, Id, Amount} -> buy(Shop, Id + ?SHOPPERS, N, Paid + Amount)
    after 5000 -> exit(timeout)
    end.

order(Id) ->
    Digits = integer_to_binary(Id),
    Blanks = binary:copy(<<" ">>, ?NOTE_BYTES - byte_size(Digits)),
    Items = [{(Id + Quantity) rem 50, Quantity} || Quantity <- [1, 2, 3]],
    #order{id = Id, customer = Id rem 100, items = Items, note = iolist_to_binary([Digits, Blanks])}.

place(Shop, Order = #order{id = Id, customer = Customer}) ->
    true = gen_server:call(map_get(auth, Shop), {verify, Customer}),
    Net = gen_server:call(map_get(catalog, Shop), {price, Order}),
    Tax = gen_server:call(map_get(tax, Shop), {levy, Net}),
    gen_server:cast(map_get(inventory, Shop), {reserve, Order}),
    true = gen_server:call(map_get(fraud, Shop), {screen, Order}),
    Receipt = gen_server:call(map_get(payment, Shop), {charge, Id, Net + Tax}),
    gen_server:cast(map_get(shipping, Shop), {ship, Order}),
    gen_server:cast(map_get(audit, Shop), {record, Order}),
    gen_server:cast(map_get(metrics, Shop), {count, sold}),
    Receipt.

init(Next) -> {ok, #service{next = Next}}.

handle_call(take, _, S) -> {reply, S#service.total, S#service{total = 0}};
handle_call({verify, Customer}, _, S) -> {reply, Customer >= 0, add(1, S)};
handle_call({price, #order{items = Items}}, _, S) ->
    Net = 100 * lists:sum([(Sku + 1) * Quantity || {Sku, Quantity} <- Items]),
    {reply, Net, add(Net, S)};
handle_call({levy, Net}, _, S) -> {reply, Net div 5, add(Net div 5, S)};
handle_call({visit, Customer}, _, S) ->
    Counted = count(Customer, S),
    {reply, map_get(Customer, Counted#service.counts), Counted};
handle_call({screen, #order{customer = Customer}}, _, S) ->
    {reply, gen_server:call(S#service.next, {visit, Customer}) > 0, add(1, S)};
handle_call({post, Amount}, _, S) -> {reply, Amount, add(Amount, S)};
handle_call({charge, Id, Amount}, _, S) ->
    {reply, {receipt, Id, gen_server:call(S#service.next, {post, Amount})}, add(1, S)}.

handle_cast({reserve, Order}, S) -> {noreply, add(units(Order), S)};
handle_cast({confirm, #order{note = Note}}, S) -> {noreply, add(byte_size(Note), S)};
handle_cast({ship, Order}, S) ->
    gen_server:cast(S#service.next, {confirm, Order}),
    {noreply, add(units(Order), S)};
handle_cast({record, #order{note = Note}}, S) -> {noreply, add(blanks(Note, 0), S)};
handle_cast({count, Event}, S) -> {noreply, count(Event, S)}.

add(N, S) -> S#service{total = S#service.total + N}.

count(Key, S = #service{counts = Counts}) ->
    add(1, S#service{counts = Counts#{Key => maps:get(Key, Counts, 0) + 1}}).

units(#order{items = Items}) -> lists:sum([Quantity || {_, Quantity} <- Items]).

blanks(<<_:63/binary, " ", Rest/binary>>, N) -> blanks(Rest, N + 1);
blanks(<<_:64/binary, Rest/binary>>, N) -> blanks(Rest, N);
blanks(_, N) -> N.
