"""A function that keeps the collector busy on one unit, on a heap that its job has nearly filled."""

from support.devices.household import DAY, OWNER, RESEARCHER

from baremetalisp import Device
from baremetalisp.owner import Grant

# Each step of `churn` drops 128 KiB, so about 460 fill what the job's 200 MB leave of the heap.
JOB = f"""
(defun churn (n zeros) (Pure (-> (Int (Array Int)) Int))
  (if (= n 0) 1 (churn (- n 1) (array-select [0 1] zeros zeros))))
(let ((zeros (make-array 16384 (lambda (_) 0)))
      (held (make-array 25 (lambda (_) (make-array 1000000 (lambda (_) 0)))))
      (of-unit (lambda ([start parts])
                 (match parts
                   ('([_ steps])
                     (let ((done (churn (array-fold + 0 steps) zeros)))
                       (make-array 3 (lambda (day) (if (= start (* day {DAY})) done 0)))))
                   (_ (array))))))
  [(private-totals '("steps") 0 {2 * DAY} 0 4100000 of-unit 3 1 1000000.0) (array-length held)])
"""


def test_it_fails_alone_and_in_time_while_the_next_unit_can_still_be_collected():
    """Both have the same fuel for each step. The first needs three collections, and the second one."""
    with Device.start(backend="native", owner=OWNER.public) as device:
        device.append("steps", [(0, 490), (1, 490), (2, 490), (DAY, 490)])
        device.change(Grant(RESEARCHER.public, series="steps", epsilon=10**9, unit=DAY), OWNER)
        (units, failed, finished), _ = device.eval(JOB, 10**10, key=RESEARCHER).value
        assert (units, failed, list(finished)) == (2, 1, [0, 1, 0])
        assert not device.sharing().grants[0].suspended
