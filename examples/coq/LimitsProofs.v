(* Theorems about limits.lisp. In this folder:
     blisp coq limits.lisp -o Limits.v && coqc Limits.v && coqc LimitsProofs.v *)

From Coq Require Import ZArith List Lia.
Require Import Limits.

Lemma clamp_is_within_limits : forall low high x,
  low <= high -> low <= clamp low high x <= high.
Proof.
  intros. unfold clamp.
  destruct (Z.ltb_spec x low), (Z.gtb_spec x high); lia.
Qed.

(* One false reading, whatever it is and wherever it comes, moves the sum by at most high - low. *)
Theorem one_reading_has_bounded_influence : forall low high before after honest forged,
  low <= high ->
  Z.abs (clamped_sum low high (before ++ forged :: after)
         - clamped_sum low high (before ++ honest :: after)) <= high - low.
Proof.
  intros low high before after honest forged ordered.
  induction before as [| x before smaller]; simpl.
  - pose proof (clamp_is_within_limits low high honest ordered).
    pose proof (clamp_is_within_limits low high forged ordered).
    lia.
  - lia.
Qed.

Print Assumptions one_reading_has_bounded_influence.
