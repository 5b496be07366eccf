(* The machine of Machine.v, run for a limited number of steps, with natives that have a memory. *)

From BLisp Require Export Safety.

(* The last step's outcome and the steps that were left, or None if they ran out. *)
Definition ending : Type := option (outcome * nat).

Definition value_of (e : ending) : option value := match e with Some (Finished v, _) => Some v | _ => None end.

Definition natives (memory : Type) : Type := memory -> nat -> list value -> memory * option value.

Section Runs.
  Variable P : program.
  (* Unlike natives, primitives have no memory. *)
  Variable primitives : world.

  Fixpoint execute {memory} (call : natives memory) (fuel : nat) (m : memory) (s : state) : memory * ending :=
    match fuel with
    | 0 => (m, None)
    | S fuel =>
      let (m', w) :=
        match event_of P s with
        | Some (Called g arguments) => (fst (call m g arguments), fun _ _ => snd (call m g arguments))
        | None => (m, primitives)
        end in
      match step P w s with Next s' => execute call fuel m' s' | last => (m', Some (last, fuel)) end
    end.

  (* A call in which every native refuses. *)
  Definition alone (fuel : nat) (f argument : value) : ending :=
    snd (execute (fun _ _ _ => (tt, None)) fuel tt (Apply f [argument], [])).

  Lemma execute_keeps {memory} (call : natives memory) (I : memory -> Prop) :
    (forall m g arguments, I m -> I (fst (call m g arguments))) ->
    forall fuel m s, I m -> I (fst (execute call fuel m s)).
  Proof.
    intros K. induction fuel; intros m s M; cbn [execute]; auto.
    destruct (event_of P s) as [[g arguments]|]; destruct (step P _ s); simpl; auto.
  Qed.

  (* Two runs stay in step until their natives differ. From then on, each keeps one `I x`. *)
  Lemma execute_together {memory X} (call call' : natives memory) (I : X -> memory -> Prop) :
    (forall x m g arguments, I x m -> I x (fst (call m g arguments))) ->
    (forall x m g arguments, I x m -> I x (fst (call' m g arguments))) ->
    (forall m g arguments, call m g arguments = call' m g arguments \/
       exists x, I x (fst (call m g arguments)) /\ I x (fst (call' m g arguments))) ->
    forall fuel m s, execute call fuel m s = execute call' fuel m s \/
      exists x, I x (fst (execute call fuel m s)) /\ I x (fst (execute call' fuel m s)).
  Proof.
    intros K K' C. induction fuel; intros m s; cbn [execute]; auto.
    destruct (event_of P s) as [[g arguments]|]; [|destruct (step P _ s); auto].
    destruct (C m g arguments) as [-> | (x & M & M')]; [destruct (step P _ s); auto|].
    right. exists x. split; destruct (step P _ s); auto; apply execute_keeps; auto.
  Qed.

  Lemma execute_same {memory} (call call' : natives memory) fuel m s :
    (forall m g arguments, call m g arguments = call' m g arguments) ->
    execute call fuel m s = execute call' fuel m s.
  Proof.
    intros C. destruct (execute_together call call' (fun (_ : unit) _ => False))
      with fuel m s as [|(_ & [] & _)]; auto.
  Qed.

  Lemma pure_call_is_alone {memory} (call : natives memory) fuel m f argument parameter result :
    well_formed P -> keeps_types P primitives ->
    has_type P f (TFun Pure [parameter] result) -> has_type P argument parameter ->
    execute call fuel m (Apply f [argument], []) = (m, alone fuel f argument).
  Proof.
    intros W K F A. pose proof (functions_typed P W) as typed_functions. unfold alone.
    assert (T : state_typed P Pure (Apply f [argument], []) result).
    { exists result. split; [|reflexivity]. apply S_Apply with Pure [parameter]; auto. easy. }
    revert T. generalize (Apply f [argument], @nil frame). induction fuel; intros s T; cbn [execute]; auto.
    destruct (event_of P s) eqn:E.
    - enough (Pure = IO) by discriminate. eapply (event_needs_io P Pure typed_functions s result); eauto.
    - apply (step_typed P Pure typed_functions primitives _ _ K) in T. destruct (step P primitives s); auto.
  Qed.
End Runs.
