------------------------------ MODULE AsyncBFS ------------------------------
(* One try at an asynchronous BFS. Each vertex that is handed over is a message
   of its own, and they arrive once each, in any order. A shard's reports arrive
   in order, since they share a stream, but at any time. *)
EXTENDS Integers, Sequences, FiniteSets, TLC, Witness

CONSTANTS Home,       \* the shard of each vertex
          Graphs, Radii,
          Directions, \* of "out", "in" and "both"
          Bug

ASSUME Bug \in {"none", "SharedVisitedSet", "OwnVisitedSet", "CountIdle", "ReorderedReports"}

Vertices == DOMAIN Home
Shards == {Home[v] : v \in Vertices}
Start == 1
Far == 99 \* the depth of a vertex that has not been reached

VARIABLES query,          \* the graph, the radius and the direction; it never changes
          depth, waiting, \* by shard
          sent, received, \* by shard and peer
          awake,          \* the shards that owe a report
          mail,           \* the vertices on their way
          stream, latest, \* by shard, the reports on their way, and the last to arrive
          over

vars == <<query, depth, waiting, sent, received, awake, mail, stream, latest, over>>

Least(s) == CHOOSE x \in s : \A y \in s : x <= y
Zeros == [s \in Shards |-> [t \in Shards |-> 0]]

\* An edge and its reverse index are both on its source's shard.
Expand(shards, frontier) ==
    LET edges == {e \in query.edges : Home[e[1]] \in shards} IN
    {e[2] : e \in {e \in edges : query.direction # "in" /\ e[1] \in frontier}} \cup
    {e[1] : e \in {e \in edges : query.direction # "out" /\ e[2] \in frontier}}

\* The two tests in Walker.reach.
Improves(s, v, d) == IF Bug = "OwnVisitedSet" THEN depth[s][v] = Far ELSE d < depth[s][v]
Expands(s, v, d) == d < query.radius /\ (query.direction # "out" \/ Home[v] = s)

Init ==
    /\ query \in [edges : Graphs, radius : Radii, direction : Directions]
    /\ depth = [s \in Shards |-> [v \in Vertices |-> IF v = Start THEN 0 ELSE Far]]
    /\ waiting = [s \in Shards |-> IF Expands(s, Start, 0) THEN {Start} ELSE {}]
    /\ sent = Zeros /\ received = Zeros /\ awake = Shards /\ mail = {}
    /\ stream = [s \in Shards |-> <<>>] /\ latest = [s \in Shards |-> <<>>]
    /\ over = FALSE

\* A vertex waits at its present depth only: Work skips it at one that has fallen.
Reach(s, still, vertices, d) ==
    /\ depth' = [depth EXCEPT ![s] = [v \in Vertices |-> IF v \in vertices THEN d ELSE @[v]]]
    /\ waiting' = [waiting EXCEPT ![s] = still \cup {v \in vertices : Expands(s, v, d)}]

\* One level, the nearest. A greater budget is several of these steps in a row.
Work(s) ==
    /\ waiting[s] # {}
    /\ LET d == Least({depth[s][v] : v \in waiting[s]}) + 1
           level == {v \in waiting[s] : depth[s][v] = d - 1}
           new == {v \in Expand({s}, level) :
                    IF Bug = "SharedVisitedSet" THEN \A t \in Shards : depth[t][v] = Far ELSE Improves(s, v, d)}
           For(t) == {v \in new : t # s /\ (Home[v] = t \/ (query.direction # "out" /\ d # query.radius))}
       IN /\ Reach(s, waiting[s] \ level, new, d)
          /\ mail' = mail \cup UNION {{[from |-> s, to |-> t, vertex |-> v, depth |-> d] : v \in For(t)} : t \in Shards}
          /\ sent' = [sent EXCEPT ![s] = [t \in Shards |-> @[t] + Cardinality(For(t))]]
    /\ UNCHANGED <<query, received, awake, stream, latest, over>>

Receive(s) ==
    /\ \E m \in mail :
        /\ m.to = s
        /\ mail' = mail \ {m}
        /\ received' = [received EXCEPT ![s][m.from] = @ + 1]
        /\ Reach(s, waiting[s], IF Improves(s, m.vertex, m.depth) THEN {m.vertex} ELSE {}, m.depth)
    /\ awake' = awake \cup {s}
    /\ UNCHANGED <<query, sent, stream, latest, over>>

Report(s) ==
    /\ s \in awake /\ waiting[s] = {}
    /\ awake' = awake \ {s}
    /\ stream' = [stream EXCEPT ![s] = Append(@, <<sent[s], received[s]>>)]
    /\ UNCHANGED <<query, depth, waiting, sent, received, mail, latest, over>>

\* bfs.Over. A report is <<sent, received>>, or <<>> if there has been none.
Over(reports) ==
    /\ \A s \in Shards : reports[s] # <<>>
    /\ Bug = "CountIdle" \/ \A s, t \in Shards : reports[s][1][t] = reports[t][2][s]

Listen(s) ==
    /\ \E i \in DOMAIN stream[s] :
        /\ i = 1 \/ Bug = "ReorderedReports"
        /\ latest' = [latest EXCEPT ![s] = stream[s][i]]
        /\ stream' = [stream EXCEPT ![s] = SubSeq(@, 1, i - 1) \o SubSeq(@, i + 1, Len(@))]
    /\ over' = (over \/ Over(latest'))
    /\ UNCHANGED <<query, depth, waiting, sent, received, awake, mail>>

Next == \E s \in Shards : Work(s) \/ Receive(s) \/ Report(s) \/ Listen(s)

Spec == Init /\ [][Next]_vars /\ WF_vars(Next)
-----------------------------------------------------------------------------
\* The answer by definition: the vertices within d edges of the start.
RECURSIVE Ball(_)
Ball(d) == IF d = 0 THEN {Start} ELSE LET inner == Ball(d - 1) IN inner \cup Expand(Shards, inner)

\* Walker.Result takes each vertex from its home.
Found(d) == {v \in Vertices : depth[Home[v]][v] <= d}

Ends == <>over
EndsOnlyWhenDone == over => mail = {} /\ \A s \in Shards : waiting[s] = {}
ExactlyTheRadius == over => Found(Far - 1) = Ball(query.radius)
TrueDepths == over => \A d \in 0..query.radius : Found(d) = Ball(d)

Witnesses ==
    /\ Witness("ExpandedAgain", \E m \in mail : LET d == depth[m.to][m.vertex] IN
            m.depth < d /\ Expands(m.to, m.vertex, d) /\ m.vertex \notin waiting[m.to])
    /\ Witness("BackFromTheRim", \E m \in mail : m.depth < query.radius /\ depth[m.to][m.vertex] = query.radius)
    /\ Witness("AllSeemIdle", mail # {} /\ \A s \in Shards : latest[s] # <<>>)
    /\ Witness("RadiusCuts", over /\ Ball(query.radius + 1) # Ball(query.radius))
-----------------------------------------------------------------------------
\* Graphs for the models, since a .cfg cannot hold a tuple.

\* Two ways from 1 to 5, a short one through 2 and a long one through 3 and 4, and then on to 6.
Detour == {{<<1, 2>>, <<2, 5>>, <<1, 3>>, <<3, 4>>, <<4, 5>>, <<5, 6>>}}
DetourHomes == <<1, 2, 1, 1, 3, 1>>

\* Every graph on three vertices with no loop, on two shards.
Triangles == SUBSET {e \in (1..3) \X (1..3) : e[1] # e[2]}
TriangleHomes == <<1, 2, 1>>

\* Two ways back from 1 to 3, whose edges are on different shards, and then on to 4.
Backwards == {{<<3, 1>>, <<2, 1>>, <<2, 3>>, <<3, 2>>, <<4, 3>>}}
BackwardsHomes == <<1, 1, 2, 1>>
=============================================================================
