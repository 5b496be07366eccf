(* What is proved about BLisp. docs/audit/soundness.md says it in words. *)

From BLisp Require Export Safety Confinement Checker.

Theorem checker_is_sound P limit : accepts P limit = true -> well_formed P.
Proof. apply accepts_sound. Qed.

(* A type that inference left open stands for the unit type, which is what `subst []` does. *)
Theorem requests_start_typed P e t :
  well_formed P -> In (e, t) (expressions P) -> state_typed P IO (start e) (subst [] t).
Proof.
  intros W I. exists (subst [] t). split; [|reflexivity].
  constructor. apply Will_give with [] IO; [constructor | now apply W | easy].
Qed.

Theorem progress P eff w s t :
  well_formed P -> keeps_types P w -> state_typed P eff s t ->
  (exists s', step P w s = Next s') \/
  (exists v, step P w s = Finished v /\ has_type P v t) \/
  (exists why, step P w s = Failed why).
Proof.
  intros W K T. pose proof (step_typed P eff (functions_typed P W) w s t K T) as O.
  destruct (step P w s); eauto. destruct O.
Qed.

Theorem preservation P eff w s s' t :
  well_formed P -> keeps_types P w -> state_typed P eff s t -> step P w s = Next s' -> state_typed P eff s' t.
Proof.
  intros W K T S. pose proof (step_typed P eff (functions_typed P W) w s t K T) as O. now rewrite S in O.
Qed.

Theorem requests_never_get_stuck P e t w s :
  well_formed P -> In (e, t) (expressions P) -> leads_to P (keeps_types P) (start e) s -> keeps_types P w ->
  step P w s <> Stuck /\ forall v, step P w s = Finished v -> has_type P v (subst [] t).
Proof.
  intros W I L K. pose proof (functions_typed P W) as F.
  pose proof (steps_typed P IO F _ _ _ (requests_start_typed P e t W I) L) as T.
  apply (step_typed P IO F w _ _ K) in T. split; [intros S | intros v S]; now rewrite S in T.
Qed.

(* Whatever waits for a Pure call, each state that follows either has no event, or comes after the call has
   given its value. *)
Theorem pure_calls_cause_no_event P callee arguments parameters result below s :
  well_formed P ->
  has_type P callee (TFun Pure parameters result) -> Forall2 (has_type P) arguments parameters ->
  leads_to P (keeps_types P) (Apply callee arguments, below) s ->
  event_of P s = None \/
  exists v, leads_to P (keeps_types P) (Apply callee arguments, []) (Give v, []) /\
            leads_to P (keeps_types P) (Give v, below) s.
Proof.
  intros W C A L. pose proof (functions_typed P W) as F.
  set (alone := leads_to P (keeps_types P) (Apply callee arguments, [])).
  assert ((exists inside, alone inside /\ s = under below inside) \/
          exists v, alone (Give v, []) /\ leads_to P (keeps_types P) (Give v, below) s)
    as [(inside & I & ->)|]; auto.
  - induction L as [|w before after _ [(inside & I & ->) | (v & I & L)] K S].
    + left. exists (Apply callee arguments, []). split; constructor.
    + destruct (step_under P w inside below) as [_ U]. destruct (step P w inside) eqn:S'; try congruence.
      * left. exists s. split; [eapply One_more; eauto | congruence].
      * right. subst inside. exists v. split; [|eapply One_more; [constructor|..]]; eauto.
    + right. exists v. split; [|eapply One_more]; eauto.
  - left. rewrite (proj1 (step_under P (fun _ _ => None) inside below)).
    destruct (event_of P inside) eqn:E; auto. enough (Pure = IO) by discriminate.
    eapply (event_needs_io P Pure F inside result); eauto. eapply steps_typed; eauto.
    exists result. split; [|reflexivity]. now apply S_Apply with Pure parameters.
Qed.

Theorem natives_are_reached_only_through_exports P e t s native arguments :
  well_formed P -> In (e, t) (expressions P) -> leads_to P invents_no_function (start e) s ->
  event_of P s = Some (Called native arguments) ->
  exists g f, In g (named_by_request P) /\ function_at P g = Some f /\ origin_of f = Exported /\
              g <> native /\ reaches P g native.
Proof.
  intros W I L E.
  set (known h := In h (named_by_request P) \/
         exists g f, In g (named_by_request P) /\ function_at P g = Some f /\ origin_of f = Exported /\
           reaches P g h).
  assert (K : known native).
  { apply (only_known_are_called P known) with e s arguments; auto.
    - intros h f [N | (g & f' & N & ? & ? & ?)] F; apply Forall_forall; intros h' M.
      + destruct (privacy P W h N) as (f' & F' & O). rewrite F in F'. invert F'.
        destruct (origin_of f') eqn:R; [easy | right; exists h, f'; eauto 6 using reaches | left].
        apply in_or_app. right. apply in_flat_map. exists f'. split; auto.
        apply filter_In. unfold is_requested. rewrite R. eauto using nth_error_In.
      + right. exists g, f'. eauto 6 using reaches.
    - apply Forall_forall. intros g M. left. apply in_or_app. left. apply in_flat_map. now exists (e, t). }
  assert (hidden : ~ In native (named_by_request P)).
  { intros N. destruct (privacy P W _ N) as (f & F & O). unfold event_of in E. cases E. invert E.
    pose proof (functions_typed P W f (nth_error_In _ _ F)) as T. unfold function_typed in T.
    rewrite F in Heqo. injection Heqo as C. rewrite C in T. tauto. }
  destruct K as [|(g & f & N & ? & ? & ?)]; [tauto|]. exists g, f. repeat split; auto. congruence.
Qed.
