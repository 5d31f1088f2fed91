// The native kernels as a Node-API addon. `open(buffer, address, width)` gives those for the list of tables at that
// address. scripts/kernels/engine.js compiles the kernels once for each width of vector, and writes their lists.
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>

#define MOST_ARGUMENTS 8
#define MOST_KERNELS 64

typedef struct {
  const char *name;
  double (*call)(void *tables, const double *arguments);
} Kernel;

typedef struct {
  const Kernel *kernel;
  void *tables;
} Bound;

extern const Kernel kernels32[], kernels64[];

// A thread may be ended during a call: the Node-API functions then fail, and nothing here throws.
// Every argument is a number. JavaScript passes a flag as 0 or 1, or as a Boolean.
static napi_value call(napi_env env, napi_callback_info info) {
  napi_value values[MOST_ARGUMENTS], result = NULL;
  size_t count = MOST_ARGUMENTS;
  double arguments[MOST_ARGUMENTS] = {0};
  const Bound *bound;
  if (napi_get_cb_info(env, info, &count, values, NULL, (void **)&bound) != napi_ok) return NULL;
  for (size_t k = 0; k < count && k < MOST_ARGUMENTS; k++) {
    bool flag = false;
    if (napi_get_value_double(env, values[k], arguments + k) == napi_ok) continue;
    napi_get_value_bool(env, values[k], &flag);
    arguments[k] = flag;
  }
  napi_create_double(env, bound->kernel->call(bound->tables, arguments), &result);
  return result;
}

// Each function keeps both buffers alive: that of the tables, and that of its own `Bound`.
static napi_value openKernels(napi_env env, napi_callback_info info) {
  napi_value values[3], exports, store;
  size_t count = 3;
  char *memory;
  Bound *bound;
  uint32_t address, width;
  if (napi_get_cb_info(env, info, &count, values, NULL, NULL) ||
      napi_get_arraybuffer_info(env, values[0], (void **)&memory, NULL) ||
      napi_get_value_uint32(env, values[1], &address) || napi_get_value_uint32(env, values[2], &width) ||
      napi_create_object(env, &exports) ||
      napi_create_arraybuffer(env, MOST_KERNELS * sizeof(Bound), (void **)&bound, &store))
    return NULL;
  for (const Kernel *kernel = width == 64 ? kernels64 : kernels32; kernel->name; kernel++, bound++) {
    napi_value function;
    *bound = (Bound){kernel, memory + address};
    if (napi_create_function(env, kernel->name, NAPI_AUTO_LENGTH, call, bound, &function) ||
        napi_set_named_property(env, function, "memory", values[0]) ||
        napi_set_named_property(env, function, "store", store) ||
        napi_set_named_property(env, exports, kernel->name, function))
      return NULL;
  }
  return exports;
}

// `width` is the bytes of the widest vector that this processor and the kernels share, or 0.
NAPI_MODULE_INIT() {
  const bool hasAvx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool hasAvx512 =
      __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
  napi_value function, width;
  if (napi_create_function(env, "open", NAPI_AUTO_LENGTH, openKernels, NULL, &function) ||
      napi_set_named_property(env, exports, "open", function) ||
      napi_create_uint32(env,
                         !hasAvx2    ? 0
                         : hasAvx512 ? 64
                                     : 32,
                         &width) ||
      napi_set_named_property(env, exports, "width", width))
    return NULL;
  return exports;
}
