(* What is proved about readings. docs/audit/soundness.md says it in words. *)

From Coq Require Import Lia FinFun.
From BLisp Require Export Device.

Notation served := (serve guard careful).

Lemma nothing_is_spent V a d n s traces :
  private_grant a = None -> fst (perform careful V a d n s traces) = traces.
Proof.
  intros N. induction s; simpl; auto.
  - destruct (read _ _ _ _); auto.
  - unfold noisy_totals. now rewrite N.
Qed.

Definition silent_since (traces : list trace) (m : progress_so_far) : Prop :=
  saw_secret (fst m) = true /\ snd m = traces.

Lemma silence_lasts V a d n traces m g arguments :
  private_grant a = None -> silent_since traces m ->
  silent_since traces (fst (guarded guard careful V a d n m g arguments)).
Proof.
  intros N [S <-]. unfold guarded, guard, silent_since. rewrite S.
  destruct (class_of V g) as [[] [] ? []], (may_change a _), (is_holder a); simpl; auto using nothing_is_spent.
Qed.

(* 1. Whatever the values of the readings, the normal world is shown the same. The two releases are the value
   of an approved question, here, and noisy totals, in the last theorem. *)
Theorem the_normal_world_sees_no_value V a d d' n n' fuel e :
  outline d = outline d' -> private_grant a = None ->
  (approved a = true -> value_of (snd (served V a d n fuel e)) = value_of (snd (served V a d' n' fuel e))) ->
  outside a (served V a d n fuel e) = outside a (served V a d' n' fuel e).
Proof.
  intros O N.
  assert (served V a d n fuel e = served V a d' n' fuel e \/ exists traces,
            silent_since traces (fst (served V a d n fuel e)) /\
            silent_since traces (fst (served V a d' n' fuel e))) as [-> | (traces & [S T] & [S' T'])]; auto.
  - apply execute_together; auto using silence_lasts.
    intros m g arguments. unfold guarded. rewrite O.
    destruct (guard a _ _) as [f|] eqn:G; auto. unfold guard in G. destruct (access_of _); auto.
    right. exists (snd m). cases G. invert G.
    destruct (of_module _); repeat split; simpl; auto using nothing_is_spent.
  - intros R. unfold outside. rewrite S, S', T, T'. destruct (approved a); auto. now rewrite R.
Qed.

Lemma holder_has_only_what_it_asks_for V a d d' n n' fuel e :
  is_holder a = true -> outline d = outline d' ->
  (forall q, read careful a d q = read careful a d' q) ->
  (forall index c, noisy_totals V a d (n index c) c = noisy_totals V a d' (n' index c) c) ->
  served V a d n fuel e = served V a d' n' fuel e.
Proof.
  intros H O R T. apply execute_same. intros m g arguments.
  assert (E : forall s traces, perform careful V a d n s traces = perform careful V a d' n' s traces).
  { induction s; intros; simpl; auto.
    - rewrite R. destruct (read _ _ _ _); auto.
    - rewrite T. destruct (noisy_totals _ _ _ _ _); auto. }
  unfold guarded, guard. rewrite O, H, E. now destruct (class_of V g) as [[] ? ? []].
Qed.

Lemma unit_result_agrees V kept d d' g length_of_unit c u :
  agree kept d d' ->
  (forall name time, (time / length_of_unit)%Z = u -> in_grant g name time = true -> kept name time = true) ->
  unit_result V d g length_of_unit c u = unit_result V d' g length_of_unit c u.
Proof.
  intros A K.
  assert (E : forall d, unit_result V (blank_store kept d) g length_of_unit c u
                        = unit_result V d g length_of_unit c u).
  { intros. unfold unit_result. erewrite map_ext; [reflexivity|]. intros name. cbv beta.
    rewrite series_at_blank. apply all_at_times_blank. intros time [?%Z.eqb_eq ?]%andb_prop. auto. }
  now rewrite <- E, A, E.
Qed.

(* 2. Nothing that comes of a holder's request depends on a value outside its grant: not its result, its error,
   its number of steps or its traces. *)
Theorem a_holder_sees_no_value_outside_its_grant V a g d d' n fuel e :
  is_holder a = true -> grant_of a = Some g -> agree (in_grant g) d d' ->
  served V a d n fuel e = served V a d' n fuel e.
Proof.
  intros H G A. apply holder_has_only_what_it_asks_for; eauto using agree_in_outline.
  - intros q. now rewrite <- (read_blank a g d), A, read_blank.
  - intros index c. unfold noisy_totals, private_grant, exact_total. rewrite H, G.
    destruct (unit_length g) as [length_of_unit|]; cbn [option_map]; auto.
    rewrite (map_ext (unit_result V d g length_of_unit c) (unit_result V d' g length_of_unit c)); auto.
    intros u. eapply unit_result_agrees; eauto.
Qed.

Section PureCalls.
  Variables (P : program) (primitives : world) (f : value) (parameter result : type).
  Hypothesis program_is_checked : well_formed P.
  Hypothesis primitives_keep_types : keeps_types P primitives.
  Hypothesis f_is_pure : has_type P f (TFun Pure [parameter] result).

  (* 3. Even among natives that remember, each unit's result is what the function gives for that unit alone. *)
  Theorem a_pure_call_carries_nothing_to_the_next memory (call : natives memory) fuel m units :
    Forall (fun u => has_type P u parameter) units ->
    in_turn P primitives call fuel f m units = map (fun u => value_of (alone P primitives fuel f u)) units.
  Proof. induction 1; cbn [in_turn map]; auto. erewrite pure_call_is_alone; eauto. now f_equal. Qed.

  Theorem one_unit_moves_a_total_within_its_bound memory (call : natives memory) fuel m t before u u' after :
    Forall (fun u => has_type P u parameter) (before ++ u :: after) -> has_type P u' parameter ->
    (distance (cells t) (total t (in_turn P primitives call fuel f m (before ++ u :: after)))
                        (total t (in_turn P primitives call fuel f m (before ++ u' :: after)))
     <= sensitivity t)%Z.
  Proof.
    intros T T'. rewrite !a_pure_call_carries_nothing_to_the_next, !map_app; auto.
    - apply totals_are_close.
    - apply Forall_app in T as [? T]. invert T. apply Forall_app. auto.
  Qed.
End PureCalls.

Lemma private_holder_reads_nothing a g length_of_unit d d' q :
  private_grant a = Some (g, length_of_unit) -> read careful a d q = read careful a d' q.
Proof.
  intros G. assert (R : forall name r, readable a name r = None).
  { intros. unfold private_grant in G. unfold readable. cases G. now destruct (unit_length _). }
  destruct q as [| | |[|] ?]; cbn [read merge narrow careful]; now rewrite ?R.
Qed.

(* Noisy totals are all that a private holder gets. If one unit's values are replaced, then moving each call's
   noise by no more than its sensitivity makes everything come out the same, inside the seal and outside. *)
Theorem noise_can_hide_any_one_unit V a g length_of_unit u d d' n :
  private_grant a = Some (g, length_of_unit) ->
  agree (fun _ time => negb (time / length_of_unit =? u)%Z) d d' ->
  exists n',
    (forall index c, distance (cells (tally_of c)) (n' index c) (n index c) <= sensitivity (tally_of c))%Z /\
    forall fuel e, served V a d n fuel e = served V a d' n' fuel e.
Proof.
  intros G A. set (exact d := exact_total V d g length_of_unit).
  exists (fun index c cell => n index c cell + exact d c cell - exact d' c cell)%Z. split.
  - intros index c. rewrite (distance_same _ _ _ (exact d c) (exact d' c)) by (intros; lia).
    apply totals_by_key_are_close with u.
    + apply Injective_map_NoDup; [intros x y; lia | apply seq_NoDup].
    + intros other D. apply (unit_result_agrees V _ d d' g length_of_unit c other A).
      intros name time E _. cbv beta. apply negb_true_iff, Z.eqb_neq. congruence.
  - intros. apply holder_has_only_what_it_asks_for; eauto using agree_in_outline, private_holder_reads_nothing.
    + unfold private_grant in G. now destruct (is_holder a).
    + intros index c. unfold noisy_totals. rewrite G. destruct (forallb _ _); auto.
      f_equal. apply map_ext. intros cell. unfold exact. lia.
Qed.
