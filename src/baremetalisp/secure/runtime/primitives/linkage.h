/* The compiled bodies of linkage.py. */
Value py_natives_declared(void);
Value py_natives_run(Value name, Value context, Value arguments);
void py_context_charge(Value context, Value fuel);
void py_context_log(Value context, Value text);
Value py_context_read(Value context, Value series, Value position, Value start, Value end);
#define prim_linkage_natives_declared py_natives_declared
#define prim_linkage_natives_run py_natives_run
#define prim_linkage_context_charge py_context_charge
#define prim_linkage_context_log py_context_log
#define prim_linkage_context_read py_context_read
