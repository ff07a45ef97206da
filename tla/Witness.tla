------------------------------ MODULE Witness ------------------------------
(* An invariant says little if the model never gets into trouble. So each spec
   lists the situations that it exists for, and its "invariant" Witnesses, which
   always holds, prints each one the first time that TLC reaches it. tla/check
   fails a good model that does not reach those that its .cfg names. *)
LOCAL INSTANCE TLC

ASSUME TLCSet(1, {})

Witness(name, situation) ==
    IF name \notin TLCGet(1) /\ situation
    THEN TLCSet(1, TLCGet(1) \cup {name}) /\ PrintT(<<"reached", name>>)
    ELSE TRUE
=============================================================================
