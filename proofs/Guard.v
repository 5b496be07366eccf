(* Who asks, the classes of natives, and the guard that stands between them: secure/service/access/guard.py. *)

From BLisp Require Export Syntax.

Inductive role := Nobody | Owner | Recovery | Holder.

(* A series is named by a number. With a `unit_length`, a grant gives only noisy totals. *)
Record grant := Grant { granted : list nat; since : Z; until : Z; unit_length : option Z }.

(* What is settled before a request runs. *)
Record asker := Asker {
  role_of : role;
  grant_of : option grant;
  approved : bool;  (* the owner signed it for its answer to go to another, or in clear *)
  names_device : bool;
  new_serial : bool;
  owned : bool;  (* the device has an owner *)
  allows_unsigned : bool
}.

Inductive access := Public | Changing | Secret.

Record class := Class { access_of : access; quiet : bool; undoable : bool; of_module : bool }.

(* The guard's state. *)
Record flags := Flags { saw_secret : bool; changed : bool; changed_for_good : bool }.

Definition is_holder (a : asker) : bool := match role_of a with Holder => true | _ => false end.
Definition is_signed (a : asker) : bool := match role_of a with Nobody => false | _ => true end.

Definition may_change (a : asker) (f : flags) : bool :=
  is_signed a && negb (is_holder a) && negb (approved a) && names_device a
  && (changed_for_good f || new_serial a).

Definition may_begin_reading (a : asker) (f : flags) : bool :=
  owned a && (is_signed a || allows_unsigned a) && negb (changed f).

(* The guard's next state, or None if it refuses the call. *)
Definition guard (a : asker) (c : class) (f : flags) : option flags :=
  match access_of c with
  | Secret =>
    if is_holder a && of_module c then None
    else if saw_secret f || may_begin_reading a f then Some (Flags true (changed f) (changed_for_good f))
    else None
  | Public => if saw_secret f && negb (quiet c) then None else Some f
  | Changing =>
    if saw_secret f && negb (quiet c) || negb (may_change a f) then None
    else if quiet c then Some f
    else Some (Flags (saw_secret f) true (changed_for_good f || negb (undoable c)))
  end.

Local Open Scope Z_scope.

(* The times from the first up to the second. *)
Definition range : Type := Z * Z.
Definition inside (r : range) (time : Z) : bool := (fst r <=? time) && (time <? snd r).

Definition lists (g : grant) (name : nat) : bool := existsb (Nat.eqb name) (granted g).
Definition in_grant (g : grant) (name : nat) (time : Z) : bool :=
  lists g name && inside (since g, until g) time.

(* The part of a range that a request may read, or None if it is refused. *)
Definition readable (a : asker) (name : nat) (r : range) : option range :=
  if is_holder a then
    match grant_of a with
    | Some g =>
      match unit_length g, lists g name with
      | None, true => Some (Z.max (fst r) (since g), Z.min (snd r) (until g))
      | _, _ => None
      end
    | None => None
    end
  else Some r.

(* The grant and its length of a unit, if the asker may have noisy totals. *)
Definition private_grant (a : asker) : option (grant * Z) :=
  match is_holder a, grant_of a with
  | true, Some g => option_map (pair g) (unit_length g)
  | _, _ => None
  end.

Lemma readable_in_grant a g name r part time :
  is_holder a = true -> grant_of a = Some g -> readable a name r = Some part ->
  inside part time = true -> in_grant g name time = true.
Proof.
  unfold readable, in_grant, inside. intros -> -> R. cases R. invert R. simpl.
  rewrite !andb_true_iff, !Z.leb_le, !Z.ltb_lt, Z.max_lub_iff, Z.min_glb_lt_iff. tauto.
Qed.
