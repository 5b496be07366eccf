(* The theorems of Secrecy.v are not empty: readings do reach those who may see them, and each theorem is false
   of a guard, a reader or a function that is a little weaker. *)

From BLisp Require Import Checker Secrecy.
Local Open Scope Z_scope.

Definition int_type := TCon HInt [].
Definition number (n : Z) := VLit (LInt n).
Definition calls (g : nat) (e : expr) := Call (Global g []) [e].
Definition native := Function Private IO [int_type] int_type Native.
Definition export (g : nat) := Function Exported IO [int_type] int_type (Defined (calls g (Var 0))).

(* Four natives, and their exports: one logs, one reads, one is a module's, and one gives a noisy sum. *)
Definition P := Program [] (repeat native 4 ++ map export (seq 0 4)) [].
Definition log := calls 4.
Definition ask := calls 5 (Lit (LInt 0)).
Definition ask_module := calls 6 (Lit (LInt 0)).
Definition ask_privately := calls 7 (Lit (LInt 0)).
Definition no_primitives : world := fun _ _ => None.
Definition identity := VClosure [] 1 (Var 0).

Definition three_units :=
  PrivateCall [O] 0 3 identity (fun _ rs => number (sum (map snd (concat rs)))) (fun _ => 9%nat) (Sum 0 100).

(* The native that reads gives the sum of all the numbers that it gets for `q`. *)
Definition reading_with (q : query) : service :=
  Service P no_primitives
    (fun g => match g with O => Class Public false false false | _ => Class Secret false false (g =? 2)%nat end)
    (fun _ _ _ _ => Some (number 0))
    (fun g _ _ _ =>
       if (g =? 1)%nat then Read q (fun rows => Done (Some (number (sum (concat rows)))))
       else Count three_units (fun totals => Done (Some (number (sum totals)))))
    (fun _ d _ => Some (number (sum (map snd (concat (extents (series_at d 0))))))).

(* The grant is for the times from 0 up to 25. An extent and a window each lie across its end. *)
Definition home (within beyond : Z) : store :=
  [(O, Series [[(1, within)]; [(21, 4); (27, beyond)]] 10 [(2, within); (22, 3); (28, beyond)])].
Definition terms := Grant [O] 0 25.
Definition signed (r : role) (g : option grant) := Asker r g false true true true false.
Definition owner := signed Owner None.
Definition a_reader := signed Holder (Some (terms None)).
Definition researcher := signed Holder (Some (terms (Some 10))).
Definition no_noise : noise := fun _ _ _ => 0.

Definition chunk := Chunk 0 1 all_time.
Definition every_way := [Chunk 0 0 all_time; Summaries 0 all_time; Rollups 0 all_time; Merge [O; O] all_time].
Definition try admits how q a d e := serve admits how (reading_with q) a d no_noise 50 e.
Definition result admits how q a d e := option_map number_of (value_of (snd (try admits how q a d e))).

Example the_program_is_accepted : accepts P 9 = true.
Proof. reflexivity. Qed.

Example the_homes_differ_only_beyond_the_grant : agree (in_grant (terms None)) (home 5 6) (home 5 7).
Proof. reflexivity. Qed.

Example the_homes_differ_in_one_unit : agree (fun _ time => negb (time / 10 =? 0)) (home 5 6) (home 900 6).
Proof. reflexivity. Qed.

Example the_owner_gets_the_values_under_seal :
  map (fun d => result guard careful chunk owner d ask) [home 5 6; home 5 7] = [Some 58; Some 59] /\
  outside owner (try guard careful chunk owner (home 5 6) ask) = ([], Sealed).
Proof. now vm_compute. Qed.

Example a_log_is_seen_before_a_secret_and_refused_after_it :
  outside owner (try guard careful chunk owner (home 5 6) (Let PAny (log (Lit (LInt 1))) (log ask)))
  = ([Did 0 [number 1]], Sealed).
Proof. now vm_compute. Qed.

Example an_approved_answer_is_released :
  let a := Asker Owner None true true true true false in
  outside a (try guard careful chunk a (home 5 6) ask) = ([], Released (Some (number 58))).
Proof. now vm_compute. Qed.

Example a_reader_gets_its_own_values_in_every_way :
  Forall (fun q => result guard careful q a_reader (home 5 6) ask
                   <> result guard careful q a_reader (home 9 6) ask)
         every_way.
Proof. repeat constructor; now vm_compute. Qed.

Example a_private_holder_gets_a_clipped_total_and_no_reading :
  map (fun d => result guard careful chunk researcher d ask_privately) [home 5 6; home 900 6]
  = [Some 9; Some 104] /\ result guard careful chunk researcher (home 5 6) ask = None.
Proof. now vm_compute. Qed.

(* Against the first theorem. *)

Definition shows_a_value admits e :=
  outside owner (try admits careful chunk owner (home 5 6) e)
  <> outside owner (try admits careful chunk owner (home 5 7) e).

Example a_guard_that_takes_a_log_for_quiet_leaks :
  shows_a_value (fun a c => guard a (Class (access_of c) true (undoable c) (of_module c))) (log ask).
Proof. now vm_compute. Qed.

Example a_guard_that_forgets_a_secret_leaks :
  shows_a_value (fun a c f => option_map (fun _ => f) (guard a c f)) ask.
Proof. now vm_compute. Qed.

(* Against the second. *)

Definition passes_the_grant admits how q e :=
  result admits how q a_reader (home 5 6) e <> result admits how q a_reader (home 5 7) e.

Example a_guard_that_lets_a_holder_call_a_module_leaks :
  passes_the_grant (fun a c => guard a (Class (access_of c) (quiet c) (undoable c) false))
                   careful chunk ask_module.
Proof. now vm_compute. Qed.

Example a_reader_that_does_not_narrow_leaks :
  let how := Reader (fun _ _ => Some) (takes_summary careful) (takes_window careful) in
  passes_the_grant guard how chunk ask /\ passes_the_grant guard how (Merge [O] all_time) ask.
Proof. now vm_compute. Qed.

Example a_summary_that_only_touches_the_grant_leaks :
  let how := Reader readable (fun r => existsb (inside r)) (takes_window careful) in
  passes_the_grant guard how (Summaries 0 all_time) ask.
Proof. now vm_compute. Qed.

Example a_window_that_only_starts_in_the_grant_leaks :
  let how := Reader readable (takes_summary careful) (fun r _ => inside r) in
  passes_the_grant guard how (Rollups 0 all_time) ask.
Proof. now vm_compute. Qed.

(* Against the third. This native remembers the greatest number that it was given. *)

Definition remembering : natives Z := fun most _ arguments =>
  let most := fold_right Z.max most (map number_of arguments) in (most, Some (number most)).

Definition moved_by (f : value) : Z :=
  let totals first := total (Sum 0 1) (in_turn P no_primitives remembering 50 f 0 (map number [first; 0; 0])) in
  distance 1 (totals 0) (totals 1).

Example a_pure_function_meets_the_assumptions :
  keeps_types P no_primitives /\ has_type P identity (TFun Pure [int_type] int_type).
Proof.
  split; [easy|]. apply (V_Closure P [] (Var 0) [] [] [int_type] int_type); now constructor.
Qed.

Example a_pure_function_can_reach_the_bound : moved_by identity = sensitivity (Sum 0 1).
Proof. now vm_compute. Qed.

Example a_function_with_io_can_pass_it : moved_by (VGlobal 4) = 3 * sensitivity (Sum 0 1).
Proof. now vm_compute. Qed.
