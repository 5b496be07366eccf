(* One request on a device, and what the normal world is shown of it: secure/service/execute.py. *)

From BLisp Require Export Totals.

(* A private call: `each_unit` is run on `unit_count` units, with `allowance` steps for a unit's readings. *)
Record private_call := PrivateCall {
  counted : list nat;
  first_unit : Z;
  unit_count : nat;
  each_unit : value;
  argument_for : Z -> list (list reading) -> value;
  allowance : nat -> nat;
  tally_of : tally
}.

(* What a built-in secret native does. It may compute anything, but has values only by asking for them. *)
Inductive script :=
| Done (result : option value)
| Read (q : query) (next : list row -> script)
| Count (c : private_call) (next : list Z -> script).

(* What can be seen while a request runs: a native that is not quiet, and a charge on a privacy budget. *)
Inductive trace := Did (native : nat) (arguments : list value) | Spent (c : private_call).

(* A program with its primitives and natives. The theorems hold for all of them. *)
Record service := Service {
  program_of : program;
  primitives_of : world;
  class_of : nat -> class;
  (* The first two are given the store's outline, and what the request has done so far. *)
  open_native : nat -> store -> list trace -> list value -> option value;
  secret_native : nat -> store -> list trace -> list value -> script;
  (* A secret native of a natives module is given the whole store. *)
  module_native : nat -> store -> list value -> option value
}.

(* The noise for each cell of a call, which is numbered by the traces before it. *)
Definition noise : Type := nat -> private_call -> nat -> Z.

Definition progress_so_far : Type := flags * list trace.

(* A sealed reply shows nothing: its size is fixed beforehand, and its encryption is taken to be perfect. *)
Inductive reply_seen := InClear (e : ending) | Sealed | Released (answer : option value).

Section Serving.
  (* These two are parameters so that Leaks.v can weaken them. *)
  Variable admits : asker -> class -> flags -> option flags.
  Variable how : reader.
  Variable V : service.
  Variable a : asker.

  Definition unit_result (d : store) (g : grant) (length_of_unit : Z) (c : private_call) (u : Z) :=
    let wanted name time := (time / length_of_unit =? u)%Z && in_grant g name time in
    let rs := map (fun name => at_times (wanted name) (concat (extents (series_at d name)))) (counted c) in
    let steps := allowance c (length (concat rs)) in
    value_of (alone (program_of V) (primitives_of V) steps (each_unit c) (argument_for c u rs)).

  Definition units_of (c : private_call) : list Z :=
    map (fun index => first_unit c + Z.of_nat index)%Z (seq 0 (unit_count c)).

  Definition exact_total (d : store) (g : grant) (length_of_unit : Z) (c : private_call) : nat -> Z :=
    total (tally_of c) (map (unit_result d g length_of_unit c) (units_of c)).

  Definition noisy_totals (d : store) (added : nat -> Z) (c : private_call) : option (list Z) :=
    match private_grant a with
    | Some (g, length_of_unit) =>
      if forallb (lists g) (counted c)
      then Some (map (fun cell => exact_total d g length_of_unit c cell + added cell)%Z
                     (seq 0 (cells (tally_of c))))
      else None
    | None => None
    end.

  Fixpoint perform (d : store) (n : noise) (s : script) (traces : list trace) : list trace * option value :=
    match s with
    | Done result => (traces, result)
    | Read q next =>
      match read how a d q with Some rows => perform d n (next rows) traces | None => (traces, None) end
    | Count c next =>
      match noisy_totals d (n (length traces) c) c with
      | Some totals => perform d n (next totals) (traces ++ [Spent c])
      | None => (traces, None)
      end
    end.

  Definition guarded (d : store) (n : noise) : natives progress_so_far := fun m g arguments =>
    let c := class_of V g in
    match admits a c (fst m), access_of c with
    | None, _ => (m, None)
    | Some f, Secret =>
      if of_module c then ((f, snd m), module_native V g d arguments) else
      let done := perform d n (secret_native V g (outline d) (snd m) arguments) (snd m) in
      ((f, fst done), snd done)
    | Some f, _ =>
      ((f, if quiet c then snd m else snd m ++ [Did g arguments]),
       open_native V g (outline d) (snd m) arguments)
    end.

  (* All that comes of a request: the guard's state, the traces, the value or error, and the steps left. *)
  Definition serve (d : store) (n : noise) (fuel : nat) (e : expr) : progress_so_far * ending :=
    execute (program_of V) (primitives_of V) (guarded d n) fuel (Flags false false false, []) (start e).

  (* A signed job's result is really sealed even if it read no secret, so this shows more than a device does. *)
  Definition outside (served : progress_so_far * ending) : list trace * reply_seen :=
    (snd (fst served),
     if saw_secret (fst (fst served))
     then if approved a then Released (value_of (snd served)) else Sealed
     else InClear (snd served)).
End Serving.
