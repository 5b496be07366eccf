(* The model's decisions in a form that the tests can compare with the product's. No theorem depends on this. *)

From BLisp Require Export Totals.

Definition each {A B} (options : list A) (rest : A -> list B) : list B := flat_map rest options.
Definition either {B} : (bool -> list B) -> list B := each [false; true].

Definition every_asker : list asker :=
  each [Nobody; Owner; Recovery; Holder] (fun r => either (fun approved => either (fun names_device =>
  either (fun new_serial => either (fun owned => either (fun allows_unsigned =>
    [Asker r None approved names_device new_serial owned allows_unsigned])))))).

Definition every_class : list class :=
  each [Public; Changing; Secret] (fun a => either (fun quiet => either (fun undoable =>
    either (fun of_module => [Class a quiet undoable of_module])))).

Definition every_state : list flags :=
  either (fun saw_secret => either (fun changed => either (fun for_good =>
    [Flags saw_secret changed for_good]))).

Local Open Scope N_scope.

(* 1 for a refusal, and otherwise 8 and the three flags. *)
Definition digit (decision : option flags) : N :=
  match decision with
  | Some f => 8 + 4 * N.b2n (saw_secret f) + 2 * N.b2n (changed f) + N.b2n (changed_for_good f)
  | None => 1
  end.

(* One hexadecimal digit for each class and state. *)
Definition decisions (a : asker) : N :=
  fold_left (fun all next => 16 * all + digit next) (each every_class (fun c => map (guard a c) every_state)) 0.

Local Open Scope Z_scope.

(* An empty range is written as (0, 0). *)
Definition narrowed (r : role) (g : option grant) (name : nat) (asked : range) : option range :=
  option_map (fun part => if fst part <? snd part then part else (0, 0))
             (readable (Asker r g false true true true false) name asked).

Definition whole (n : Z) : value := VLit (LInt n).

Definition tallied (t : tally) (results : list (option value)) : Z * list Z :=
  (sensitivity t, map (total t results) (seq 0 (cells t))).
