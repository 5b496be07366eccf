(* The store, and the four ways in which a built-in native reads it: secure/service/natives/context.py. *)

From Coq Require Import Lia.
From BLisp Require Export Guard.
Local Open Scope Z_scope.

(* A time and a value. *)
Definition reading : Type := Z * Z.

(* Each extent has a summary in the index. Readings that were `dropped` live on in windows of `width`. *)
Record series := Series { extents : list (list reading); width : positive; dropped : list reading }.

Definition store : Type := list (nat * series).

Fixpoint series_at (d : store) (name : nat) : series :=
  match d with
  | [] => Series [] 1 []
  | (other, s) :: rest => if (other =? name)%nat then s else series_at rest name
  end.

(* Put 0 in the place of each value whose time is not `kept`. *)
Definition blank (kept : Z -> bool) : list reading -> list reading :=
  map (fun r => (fst r, if kept (fst r) then snd r else 0)).

Definition blank_series (kept : Z -> bool) (s : series) : series :=
  Series (map (blank kept) (extents s)) (width s) (blank kept (dropped s)).

Definition blank_store (kept : nat -> Z -> bool) : store -> store :=
  map (fun each => (fst each, blank_series (kept (fst each)) (snd each))).

(* Two stores have the same series, extents and times, and the same values wherever `kept` says so. *)
Definition agree (kept : nat -> Z -> bool) (d d' : store) : Prop := blank_store kept d = blank_store kept d'.

(* All but the values. *)
Definition outline : store -> store := blank_store (fun _ _ => false).

Definition row : Type := list Z.

Definition sum : list Z -> Z := fold_right Z.add 0.

(* The count, sum, least, greatest and sum of squares. *)
Definition summary (rs : list reading) : row :=
  let vs := map snd rs in
  [Z.of_nat (length vs); sum vs; fold_right Z.min (hd 0 vs) vs; fold_right Z.max (hd 0 vs) vs;
   sum (map Z.square vs)].

Definition at_times (wanted : Z -> bool) : list reading -> list reading := filter (fun r => wanted (fst r)).

Definition window_of (w : positive) (time : Z) : Z := time - time mod Zpos w.

Definition all_time : range := (- 2 ^ 63, 2 ^ 63).

(* Rows begin with their time. Of two with one time, the earlier in the list stays first. *)
Fixpoint insert (new : row) (rows : list row) : list row :=
  match rows with
  | first :: rest => if hd 0 new <=? hd 0 first then new :: rows else first :: insert new rest
  | [] => [new]
  end.

Inductive query :=
| Chunk (name position : nat) (r : range)
| Summaries (name : nat) (r : range)
| Rollups (name : nat) (r : range)
| Merge (names : list nat) (r : range).

(* The reader's three decisions. They are parameters so that Leaks.v can weaken each. *)
Record reader := Reader {
  narrow : asker -> nat -> range -> option range;
  takes_summary : range -> list Z -> bool;  (* given an extent's times *)
  takes_window : range -> positive -> Z -> bool  (* given its width and start *)
}.

Definition careful : reader :=
  Reader readable (fun r => forallb (inside r)) (fun r w => inside (fst r, snd r - (Zpos w - 1))).

Section Reading.
  Variable how : reader.
  Variable a : asker.

  Definition summaries (s : series) (r : range) : list row :=
    map (fun rs => summary (if takes_summary how r (map fst rs) then rs else at_times (inside r) rs))
        (extents s).

  Definition rollups (s : series) (asked allowed : range) : list row :=
    let starts := nodup Z.eq_dec (map (window_of (width s)) (map fst (dropped s))) in
    map (fun start => start :: summary (at_times (fun t => window_of (width s) t =? start) (dropped s)))
        (filter (fun start => inside asked start && takes_window how allowed (width s) start) starts).

  Fixpoint merge (d : store) (index : Z) (names : list nat) (r : range) : option (list row) :=
    match names with
    | [] => Some []
    | name :: rest =>
      match narrow how a name r, merge d (index + 1) rest r with
      | Some part, Some later =>
        let own := at_times (inside part) (concat (extents (series_at d name))) in
        Some (fold_right insert later (map (fun each => [fst each; index; snd each]) own))
      | _, _ => None
      end
    end.

  (* None is a refusal. *)
  Definition read (d : store) (q : query) : option (list row) :=
    match q with
    | Chunk name position r =>
      let rs := nth position (extents (series_at d name)) [] in
      option_map (fun part => map (fun each => [fst each; snd each]) (at_times (inside part) rs))
                 (narrow how a name r)
    | Summaries name r => option_map (summaries (series_at d name)) (narrow how a name r)
    | Rollups name r => option_map (rollups (series_at d name) r) (narrow how a name all_time)
    | Merge names r => merge d 0 names r
    end.
End Reading.

Lemma series_at_blank kept d name :
  series_at (blank_store kept d) name = blank_series (kept name) (series_at d name).
Proof. induction d as [|[other s] d IH]; simpl; auto. destruct (Nat.eqb_spec other name); subst; auto. Qed.

Lemma times_of_blank kept rs : map fst (blank kept rs) = map fst rs.
Proof. unfold blank. now rewrite map_map. Qed.

Lemma at_times_blank (wanted kept : Z -> bool) rs :
  (forall time, wanted time = true -> kept time = true) -> at_times wanted (blank kept rs) = at_times wanted rs.
Proof.
  intros K. induction rs as [|[time v] rs IH]; simpl; auto.
  destruct (wanted time) eqn:W; auto. now rewrite (K _ W), IH.
Qed.

Lemma all_at_times_blank (wanted kept : Z -> bool) s :
  (forall time, wanted time = true -> kept time = true) ->
  at_times wanted (concat (extents (blank_series kept s))) = at_times wanted (concat (extents s)).
Proof. intros K. simpl. unfold blank. rewrite <- concat_map. now apply at_times_blank. Qed.

Lemma at_all_times wanted rs : forallb wanted (map fst rs) = true -> at_times wanted rs = rs.
Proof. induction rs; simpl; auto. intros [-> ?]%andb_prop. f_equal. auto. Qed.

Lemma agree_in_outline kept d d' : agree kept d d' -> outline d = outline d'.
Proof.
  assert (twice : forall k rs, blank (fun _ => false) (blank k rs) = blank (fun _ => false) rs).
  { intros. unfold blank. now rewrite map_map. }
  assert (E : forall d, outline (blank_store kept d) = outline d).
  { intros. unfold outline, blank_store. rewrite map_map. apply map_ext. intros [name s].
    unfold blank_series. simpl. rewrite map_map, twice. do 2 f_equal. apply map_ext, twice. }
  intros A. now rewrite <- E, A, E.
Qed.

Section WithinGrant.
  Variable kept : Z -> bool.
  Variable part : range.
  Hypothesis allowed : forall time, inside part time = true -> kept time = true.

  Lemma summaries_blank s : summaries careful (blank_series kept s) part = summaries careful s part.
  Proof.
    unfold summaries. simpl. rewrite map_map. apply map_ext. intros rs. f_equal. rewrite times_of_blank.
    destruct (forallb _ _) eqn:whole; [|now apply at_times_blank].
    rewrite <- (at_all_times (inside part) (blank kept rs)) by now rewrite times_of_blank.
    rewrite at_times_blank; auto using at_all_times.
  Qed.

  Lemma rollups_blank s asked : rollups careful (blank_series kept s) asked part = rollups careful s asked part.
  Proof.
    unfold rollups. cbn [blank_series width dropped takes_window careful]. rewrite times_of_blank.
    apply map_ext_in. intros start [_ [_ whole]%andb_prop]%filter_In. rewrite at_times_blank; auto.
    intros time W%Z.eqb_eq. apply allowed. unfold inside, window_of in *. cbn [fst snd] in whole.
    rewrite andb_true_iff, Z.leb_le, Z.ltb_lt in *.
    pose proof (Z.mod_pos_bound time (Zpos (width s)) eq_refl). lia.
  Qed.
End WithinGrant.

Lemma read_blank a g d q :
  is_holder a = true -> grant_of a = Some g ->
  read careful a (blank_store (in_grant g) d) q = read careful a d q.
Proof.
  intros H G. pose proof (fun name r part time => readable_in_grant a g name r part time H G) as allowed.
  destruct q as [name position r | name r | name r | names r]; cbn [read narrow careful].
  1-3: rewrite series_at_blank; destruct (readable a name _) eqn:R; cbn [option_map]; f_equal.
  - cbn [extents blank_series]. change (@nil reading) with (blank (in_grant g name) []) at 1.
    rewrite map_nth, at_times_blank; eauto.
  - apply summaries_blank. eauto.
  - apply rollups_blank. eauto.
  - generalize 0. induction names as [|name rest IH]; intros index; cbn [merge narrow careful]; auto.
    destruct (readable a name r) eqn:R; auto. rewrite IH, series_at_blank, all_at_times_blank; eauto.
Qed.
