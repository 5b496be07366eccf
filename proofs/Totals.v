(* What the results of a holder's function add up to: secure/service/privacy/tally.py. *)

From Coq Require Import Lia.
From BLisp Require Export Readings Runs.
Local Open Scope Z_scope.

Inductive tally := Sum (low high : Z) | Histogram (buckets : Z) | Vector (count : nat) (clip : positive).

Definition cells (t : tally) : nat :=
  match t with Sum _ _ => 1 | Histogram buckets => Z.to_nat buckets | Vector count _ => S count end.

(* The bound that the noise assumes. *)
Definition sensitivity (t : tally) : Z :=
  match t with Sum low high => Z.abs (high - low) | Histogram _ => 2 | Vector _ clip => 2 * Zpos clip end.

Definition clamp_to (low high n : Z) : Z := Z.min (Z.max n low) high.
Definition size (amounts : list Z) : Z := sum (map Z.abs amounts).
Definition only_at (cell : nat) (amount : Z) : list Z := repeat 0 cell ++ [amount].

Definition scaled (clip : Z) (amounts : list Z) : list Z :=
  map (fun amount => Z.quot (amount * clip) (Z.max clip (size amounts))) amounts.

Definition number_of (v : value) : Z := match v with VLit (LInt n) => n | _ => 0 end.

(* What one unit adds to the cells, given its function's result, or None if that failed. *)
Definition contribution (t : tally) (result : option value) : list Z :=
  match t, result with
  | Sum low high, Some v => [clamp_to low high (number_of v)]
  | Sum low _, None => [low]
  | Histogram buckets, Some v =>
    if inside (0, buckets) (number_of v) then only_at (Z.to_nat (number_of v)) 1 else []
  | Histogram _, None => []
  | Vector count clip, Some (VArray items) =>
    if (length items =? count)%nat
    then scaled (Zpos clip) (map (fun v => clamp_to (Zneg clip) (Zpos clip) (number_of v)) items)
    else only_at count (Zpos clip)
  | Vector count clip, _ => only_at count (Zpos clip)
  end.

Definition total (t : tally) (results : list (option value)) (cell : nat) : Z :=
  sum (map (fun result => nth cell (contribution t result) 0) results).

(* The differences of the first `count` cells, added without signs. *)
Definition distance (count : nat) (x y : nat -> Z) : Z :=
  size (map (fun cell => x cell - y cell) (seq 0 count)).

(* Call `f` on each unit in turn. Each call meets the natives' memory as the one before has left it. *)
Fixpoint in_turn {memory} P primitives (call : natives memory) fuel f (m : memory) (units : list value) :=
  match units with
  | [] => []
  | first :: rest =>
    let (m', e) := execute P primitives call fuel m (Apply f [first], []) in
    value_of e :: in_turn P primitives call fuel f m' rest
  end.

Lemma size_cons n ns : size (n :: ns) = Z.abs n + size ns.
Proof. reflexivity. Qed.

Lemma size_not_negative ns : 0 <= size ns.
Proof. induction ns; [easy | rewrite size_cons; lia]. Qed.

Lemma size_only_at cell amount : size (only_at cell amount) = Z.abs amount.
Proof. induction cell; [apply Z.add_0_r | assumption]. Qed.

Lemma size_scaled clip amounts : 0 < clip -> size (scaled clip amounts) <= clip.
Proof.
  intros C. unfold scaled. set (whole := Z.max clip (size amounts)).
  assert (W : 0 < whole /\ size amounts <= whole) by lia. clearbody whole.
  enough (whole * size (map (fun n => Z.quot (n * clip) whole) amounts) <= size amounts * clip) by nia.
  destruct W as [W _]. induction amounts as [|n ns IH]; [cbn; lia|]. cbn [map]. rewrite !size_cons.
  rewrite <- Z.quot_abs, Z.abs_mul, (Z.abs_eq clip), (Z.abs_eq whole) by lia.
  pose proof (Z.mul_quot_le (Z.abs n * clip) whole). lia.
Qed.

Lemma distance_next count x y :
  distance (S count) x y = Z.abs (x O - y O) + distance count (fun cell => x (S cell)) (fun cell => y (S cell)).
Proof. unfold distance. cbn [seq map]. now rewrite size_cons, <- seq_shift, map_map. Qed.

Lemma distance_same count x y x' y' :
  (forall cell, x cell - y cell = x' cell - y' cell) -> distance count x y = distance count x' y'.
Proof. intros E. unfold distance. f_equal. now apply map_ext. Qed.

Lemma distance_within_sizes count : forall xs ys,
  distance count (fun cell => nth cell xs 0) (fun cell => nth cell ys 0) <= size xs + size ys.
Proof.
  induction count as [|count IH]; intros xs ys.
  - apply Z.add_nonneg_nonneg; apply size_not_negative.
  - assert (shift : forall ns cell, nth (S cell) ns 0 = nth cell (tl ns) 0) by now intros [|] [|].
    assert (parts : forall ns, size ns = Z.abs (nth 0 ns 0) + size (tl ns)) by now intros [|].
    rewrite distance_next, (parts xs), (parts ys). specialize (IH (tl xs) (tl ys)).
    apply Z.le_trans with (Z.abs (nth 0 xs 0 - nth 0 ys 0) + (size (tl xs) + size (tl ys))); [|lia].
    apply Z.add_le_mono_l. eapply Z.le_trans; [apply Z.eq_le_incl, distance_same | exact IH].
    intros cell. cbv beta. now rewrite (shift xs), (shift ys).
Qed.

Lemma contributions_are_close t r r' :
  distance (cells t) (fun cell => nth cell (contribution t r) 0) (fun cell => nth cell (contribution t r') 0)
  <= sensitivity t.
Proof.
  destruct t as [low high | buckets | count clip].
  1: { destruct r, r'; cbn; unfold clamp_to; lia. }
  all: eapply Z.le_trans; [apply distance_within_sizes|]; cbn [sensitivity].
  - assert (B : forall r, size (contribution (Histogram buckets) r) <= 1).
    { intros [v|]; cbn [contribution]; [destruct (inside _ _); [rewrite size_only_at|]|]; easy. }
    pose proof (B r). pose proof (B r'). lia.
  - assert (B : forall r, size (contribution (Vector count clip) r) <= Zpos clip).
    { intros [[]|]; cbn [contribution]; try destruct (_ =? _)%nat; rewrite ?size_only_at; try reflexivity.
      now apply size_scaled. }
    pose proof (B r). pose proof (B r'). lia.
Qed.

Lemma totals_are_close t before r r' after :
  distance (cells t) (total t (before ++ r :: after)) (total t (before ++ r' :: after)) <= sensitivity t.
Proof.
  eapply Z.le_trans; [apply Z.eq_le_incl, distance_same | apply (contributions_are_close t r r')].
  intros cell. unfold total, sum. induction before; cbn [app map fold_right]; lia.
Qed.

(* The same, for results that are computed from distinct keys. *)
Lemma totals_by_key_are_close t (result result' : Z -> option value) key keys :
  NoDup keys -> (forall other, other <> key -> result other = result' other) ->
  distance (cells t) (total t (map result keys)) (total t (map result' keys)) <= sensitivity t.
Proof.
  intros N E.
  assert (same : forall ks, ~ In key ks -> map result ks = map result' ks).
  { intros ks absent. apply map_ext_in. intros k I. apply E. congruence. }
  destruct (in_dec Z.eq_dec key keys) as [(before & after & ->)%in_split | absent].
  - apply NoDup_remove_2 in N. rewrite in_app_iff in N.
    rewrite !map_app. cbn [map]. rewrite (same before), (same after) by tauto. apply totals_are_close.
  - rewrite (same _ absent).
    eapply Z.le_trans; [apply Z.eq_le_incl, distance_same | apply (contributions_are_close t None None)].
    intros. cbv beta. lia.
Qed.
