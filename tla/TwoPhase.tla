------------------------------ MODULE TwoPhase ------------------------------
(* Several attempts at one request, which may overlap, as they do when a client
   retries through another query manager. A shard is one state machine that
   never loses anything, as Replication shows. A command that has been sent may
   be applied at any later time, any number of times or never, and any reply may
   be lost. Only the janitor is obliged to do anything. *)
EXTENDS Integers, FiniteSets, TLC, Witness

CONSTANTS Decider, Others, Attempts,
          ReadOnly, \* the members where the request only reads, so that attempts share locks
          Expiring, \* the shards where the request's ID may grow too old
          Bug

ASSUME Decider \notin Others /\ ReadOnly \subseteq Others
ASSUME Bug \in {"none", "ForgottenAbort", "NoRequestMemory", "NoKeptCommit", "AbortOnUnknown", "NoJanitor"}

Shards == {Decider} \cup Others

VARIABLES held,     \* by shard, the attempts that are prepared and hold locks
          fate,     \* by shard and attempt, what it remembers: "none", "commit" or "abort"
          expired,  \* the shards that no longer accept the request's ID
          result,   \* the request's, at the decider: "none", "applied" or "failed"
          kept,     \* the commits that the decider has yet to deliver
          manager,  \* by attempt: "new", "preparing", "deciding" or "gone"
          votes,    \* by attempt and shard
          decision, \* by attempt, the Decide that was sent: "none", "commit", "abort" or "fail"
          resolves, \* the Resolves that query managers have sent
          learnt,   \* by shard and attempt, the fate that its janitor is about to log
          told,     \* by attempt, the members to which the janitor has delivered it
          \* The rest is history.
          applied,  \* by shard and attempt, how often its write was applied
          answers   \* the final answers that the client was given

shards == <<held, fate, result, kept, applied>>
managers == <<manager, votes, decision, resolves, answers>>
janitors == <<learnt, told>>
vars == <<shards, expired, managers, janitors>>

Each(x) == [s \in Shards |-> [a \in Attempts |-> x]]
NoVotes == [s \in Shards |-> "none"]

Init ==
    /\ held = [s \in Shards |-> {}] /\ fate = Each("none") /\ expired = {}
    /\ result = "none" /\ kept = {}
    /\ manager = [a \in Attempts |-> "new"] /\ votes = [a \in Attempts |-> NoVotes]
    /\ decision = [a \in Attempts |-> "none"] /\ resolves = {}
    /\ learnt = Each("none") /\ told = [a \in Attempts |-> {}]
    /\ applied = Each(0) /\ answers = {}
-----------------------------------------------------------------------------
\* The state machine.

\* requests.recall, of the request.
Recall(s) ==
    IF s = Decider /\ result # "none" /\ Bug # "NoRequestMemory" THEN result
    ELSE IF s \in expired THEN "expired" ELSE "none"

\* state.prepare. Other transactions may lock the write out, or make it fail, at any time.
PossibleVotes(s, a) ==
    IF Recall(s) # "none" THEN {Recall(s)}
    ELSE IF a \in held[s] THEN {"prepared"}
    ELSE IF fate[s][a] # "none" THEN {"aborted"}
    ELSE IF held[s] # {} /\ s \notin ReadOnly THEN {"locked"}
    ELSE {"prepared", "locked", "failed"}

\* state.resolve.
Resolve(s, a, f) ==
    /\ fate' = [fate EXCEPT ![s][a] = IF @ # "none" \/ (f = "abort" /\ Bug = "ForgottenAbort") THEN @ ELSE f]
    /\ applied' = [applied EXCEPT ![s][a] = IF a \in held[s] /\ f = "commit" THEN @ + 1 ELSE @]
    /\ held' = [held EXCEPT ![s] = @ \ {a}]

\* state.decide. A janitor's Decide, "ask", names no request.
Earlier(d) == IF d = "ask" THEN "none" ELSE Recall(Decider)
Committed(a) == a \in kept \/ fate[Decider][a] = "commit"
Commits(a, d) == d = "commit" /\ Earlier(d) = "none" /\ a \in held[Decider]

Verdict(a, d) ==
    IF Committed(a) \/ Commits(a, d) THEN "committed"
    ELSE IF Earlier(d) # "none" THEN Earlier(d)
    ELSE IF d = "fail" THEN "failed" ELSE "aborted"

Decide(a, d) ==
    IF Committed(a) THEN UNCHANGED shards
    ELSE IF Commits(a, d)
    THEN /\ kept' = IF Bug = "NoKeptCommit" THEN kept ELSE kept \cup {a}
         /\ result' = "applied"
         /\ Resolve(Decider, a, "commit")
    ELSE /\ result' = IF Earlier(d) = "none" /\ d = "fail" THEN "failed" ELSE result
         /\ Resolve(Decider, a, "abort") /\ UNCHANGED kept

\* An attempt's ID has the time of the request's, so a shard forgets them together.
Expire(s) ==
    /\ s \in Expiring
    /\ expired' = expired \cup {s}
    /\ fate' = [fate EXCEPT ![s] = [a \in Attempts |-> "none"]]
    /\ result' = IF s = Decider THEN "none" ELSE result
    /\ UNCHANGED <<held, kept, applied, managers, janitors>>
-----------------------------------------------------------------------------
\* The query manager.

Begin(a) ==
    /\ manager[a] = "new"
    /\ manager' = [manager EXCEPT ![a] = "preparing"]
    /\ UNCHANGED <<shards, expired, votes, decision, resolves, answers, janitors>>

\* A vote of "locked" may be replaced: a contended attempt asks again.
Prepare(s, a) ==
    /\ manager[a] # "new"
    /\ \E vote \in PossibleVotes(s, a) :
        /\ held' = [held EXCEPT ![s] = IF vote = "prepared" THEN @ \cup {a} ELSE @]
        /\ \/ UNCHANGED votes
           \/ /\ manager[a] = "preparing" /\ votes[a][s] \in {"none", "locked"} /\ vote # "expired"
              /\ votes' = [votes EXCEPT ![a][s] = vote]
    /\ UNCHANGED <<fate, result, kept, applied, expired, manager, decision, resolves, answers, janitors>>

Obstacles(a) == {votes[a][s] : s \in Shards} \ {"none", "prepared"}

\* The end of an attempt, with attempt.resolve. The code skips the members that
\* voted against, which here is a Resolve that never arrives.
Leave(a, members, f) ==
    /\ manager' = [manager EXCEPT ![a] = "gone"]
    /\ votes' = [votes EXCEPT ![a] = NoVotes]
    /\ resolves' = resolves \cup {<<s, a, f>> : s \in members}

\* A prepare or the clock gave an error.
GiveUp(a) ==
    /\ manager[a] = "preparing" /\ Leave(a, Shards, "abort")
    /\ UNCHANGED <<shards, expired, decision, answers, janitors>>

SendDecision(a) ==
    /\ manager[a] = "preparing"
    /\ Obstacles(a) # {} \/ \A s \in Shards : votes[a][s] = "prepared"
    /\ manager' = [manager EXCEPT ![a] = "deciding"]
    /\ decision' = [decision EXCEPT ![a] =
            IF Obstacles(a) = {} THEN "commit" ELSE IF "failed" \in Obstacles(a) THEN "fail" ELSE "abort"]
    /\ votes' = [votes EXCEPT ![a] = NoVotes]
    /\ UNCHANGED <<shards, expired, resolves, answers, janitors>>

DecideHeard(a) ==
    LET verdict == Verdict(a, decision[a])
        said == IF verdict = "committed" THEN "applied" ELSE verdict
    IN /\ manager[a] = "deciding" /\ verdict # "expired"
       /\ Decide(a, decision[a])
       /\ Leave(a, Others, IF verdict = "committed" THEN "commit" ELSE "abort")
       /\ answers' = answers \cup ({said} \cap {"applied", "failed"})
       /\ UNCHANGED <<expired, decision, janitors>>

\* A Decide is applied, and nobody gets the reply. It may be a late copy.
DecideUnheard(a) ==
    /\ manager[a] # "new"
    /\ \E d \in {decision[a], "ask"} \ {"none"} : Decide(a, d)
    /\ UNCHANGED <<expired, managers, janitors>>

\* The Decide gave an error. If it was to commit, the members must be left alone.
DecideFails(a) ==
    /\ manager[a] = "deciding"
    /\ Leave(a, IF decision[a] # "commit" \/ Bug = "AbortOnUnknown" THEN Others ELSE {}, "abort")
    /\ UNCHANGED <<shards, expired, decision, answers, janitors>>

Die(a) ==
    /\ manager[a] \in {"preparing", "deciding"} /\ Leave(a, {}, "abort")
    /\ UNCHANGED <<shards, expired, decision, answers, janitors>>

ResolveArrives(s, a) ==
    /\ \E f \in {"commit", "abort"} : <<s, a, f>> \in resolves /\ Resolve(s, a, f)
    /\ UNCHANGED <<result, kept, expired, managers, janitors>>
-----------------------------------------------------------------------------
\* The janitor. It has no timer here, so it may overtake a live query manager.

\* The decider's own janitor has nothing left to do once it has asked.
JanitorAsks(s, a) ==
    /\ Bug # "NoJanitor" /\ a \in held[s] /\ learnt[s][a] = "none"
    /\ Decide(a, "ask")
    /\ learnt' = IF s = Decider THEN learnt
                 ELSE [learnt EXCEPT ![s][a] = IF Verdict(a, "ask") = "committed" THEN "commit" ELSE "abort"]
    /\ UNCHANGED <<expired, managers, told>>

JanitorResolves(s, a) ==
    /\ learnt[s][a] # "none" /\ Resolve(s, a, learnt[s][a])
    /\ learnt' = [learnt EXCEPT ![s][a] = "none"]
    /\ UNCHANGED <<result, kept, expired, managers, told>>

JanitorDelivers(s, a) ==
    /\ a \in kept /\ s \in Others \ told[a] /\ Resolve(s, a, "commit")
    /\ told' = [told EXCEPT ![a] = @ \cup {s}]
    /\ UNCHANGED <<result, kept, expired, managers, learnt>>

JanitorForgets(a) ==
    /\ a \in kept /\ told[a] = Others
    /\ kept' = kept \ {a}
    /\ UNCHANGED <<held, fate, result, applied, expired, managers, janitors>>

Janitor == \E a \in Attempts :
    \/ JanitorForgets(a)
    \/ \E s \in Shards : JanitorAsks(s, a) \/ JanitorResolves(s, a) \/ JanitorDelivers(s, a)

Next ==
    \/ Janitor
    \/ \E s \in Shards : Expire(s)
    \/ \E a \in Attempts :
        \/ Begin(a) \/ GiveUp(a) \/ SendDecision(a) \/ Die(a)
        \/ DecideHeard(a) \/ DecideUnheard(a) \/ DecideFails(a)
        \/ \E s \in Shards : Prepare(s, a) \/ ResolveArrives(s, a)

Spec == Init /\ [][Next]_vars /\ WF_vars(Janitor)
Symmetry == Permutations(Attempts)
-----------------------------------------------------------------------------
Done(s) == {a \in Attempts : applied[s][a] > 0}

\* Once one shard has applied an attempt, each other has too, or still holds it.
AllOrNothing == \A s, t \in Shards : Done(s) \subseteq Done(t) \cup held[t]

Once == \A s \in Shards : Cardinality(Done(s)) <= 1 /\ \A a \in Attempts : applied[s][a] <= 1

AnswersAreTrue ==
    /\ "applied" \in answers => Done(Decider) # {}
    /\ "failed" \in answers => \A s \in Shards : Done(s) = {}

\* In the end no lock is held, no commit is owed, and all shards have applied the same.
Resolved == <>[](kept = {} /\ \A s \in Shards : held[s] = {} /\ Done(s) = Done(Decider))

Witnesses ==
    /\ Witness("CommitWithNoManager", \E a \in Attempts, s \in Others :
            manager[a] = "gone" /\ resolves = {} /\ learnt[s][a] = "commit")
    /\ Witness("AbortOvertakesPrepare", \E a \in Attempts, s \in Others :
            votes[a][Decider] = "aborted" /\ votes[a][s] = "prepared")
    /\ Witness("AttemptsOverlap", \E a, b \in Attempts, s \in Others : a # b /\ a \in held[Decider] /\ b \in held[s])
    /\ Witness("RetryRecalls", \E a \in Attempts : votes[a][Decider] = "applied")
    /\ Witness("RetryCommits", \E a, b \in Attempts : decision[a] = "commit" /\ a # b /\ \A s \in Shards : b \in Done(s))
    /\ Witness("RequestFails", "failed" \in answers)
    /\ Witness("SharedLock", \E s \in Shards : Cardinality(held[s]) > 1)
    /\ Witness("CommitOutlivesMemory", \E a \in kept, s \in Others : fate[Decider][a] = "none" /\ a \in held[s])
=============================================================================
