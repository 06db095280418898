// The Node-API face of the kernels. Its TypeScript type is in ../src/addon.ts.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <node_api.h>
#include <pthread.h>
#include <sys/uio.h>

#include "crc.h"

static crc_model crc32, crc32c, crc64nvme;

static void init_models(void) {
  crc_model_init(&crc32, 0xEDB88320, 32);
  crc_model_init(&crc32c, 0x82F63B78, 32);
  crc_model_init(&crc64nvme, 0x9A6C9329AC4BC9B5, 64);
}

#define REQUIRE(call)                                               \
  if ((call) != napi_ok) {                                          \
    napi_throw_type_error(env, NULL, "wrong argument to a kernel"); \
    return NULL;                                                    \
  }

// (bytes: Uint8Array, previous: number) => number
static napi_value extend_32(napi_env env, napi_callback_info info) {
  napi_value args[2], result;
  size_t count = 2, length;
  void *model, *bytes;
  uint32_t previous;
  REQUIRE(napi_get_cb_info(env, info, &count, args, NULL, &model));
  REQUIRE(napi_get_buffer_info(env, args[0], &bytes, &length));
  REQUIRE(napi_get_value_uint32(env, args[1], &previous));
  REQUIRE(napi_create_uint32(env, crc_extend(model, previous, bytes, length), &result));
  return result;
}

// (bytes: Uint8Array, previous: bigint) => bigint
static napi_value extend_64(napi_env env, napi_callback_info info) {
  napi_value args[2], result;
  size_t count = 2, length;
  void *model, *bytes;
  uint64_t previous;
  bool lossless;
  REQUIRE(napi_get_cb_info(env, info, &count, args, NULL, &model));
  REQUIRE(napi_get_buffer_info(env, args[0], &bytes, &length));
  REQUIRE(napi_get_value_bigint_uint64(env, args[1], &previous, &lossless));
  REQUIRE(napi_create_bigint_uint64(env, crc_extend(model, previous, bytes, length), &result));
  return result;
}

// (fd: number, target: Uint8Array, position: number) => number
static napi_value read_cached(napi_env env, napi_callback_info info) {
  napi_value args[3], result;
  size_t count = 3;
  struct iovec target;
  int32_t fd;
  int64_t position, got = 0;
  REQUIRE(napi_get_cb_info(env, info, &count, args, NULL, NULL));
  REQUIRE(napi_get_value_int32(env, args[0], &fd));
  REQUIRE(napi_get_buffer_info(env, args[1], &target.iov_base, &target.iov_len));
  REQUIRE(napi_get_value_int64(env, args[2], &position));
#ifdef RWF_NOWAIT
  got = preadv2(fd, &target, 1, position, RWF_NOWAIT);
#endif
  // An error counts as a miss: the ordinary read that follows will report it.
  REQUIRE(napi_create_int64(env, got < 0 ? 0 : got, &result));
  return result;
}

static napi_status export_function(napi_env env, napi_value exports, const char *name, napi_callback run,
                                   void *data) {
  napi_value function;
  const napi_status status = napi_create_function(env, name, NAPI_AUTO_LENGTH, run, data, &function);
  return status == napi_ok ? napi_set_named_property(env, exports, name, function) : status;
}

NAPI_MODULE_INIT() {
  // Each worker thread loads the module again.
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, init_models);

  napi_value kernel;
  REQUIRE(napi_create_string_utf8(env, crc_kernel_name(), NAPI_AUTO_LENGTH, &kernel));
  REQUIRE(napi_set_named_property(env, exports, "crcKernel", kernel));
  REQUIRE(export_function(env, exports, "crc32", extend_32, &crc32));
  REQUIRE(export_function(env, exports, "crc32c", extend_32, &crc32c));
  REQUIRE(export_function(env, exports, "crc64nvme", extend_64, &crc64nvme));
  REQUIRE(export_function(env, exports, "readCached", read_cached, NULL));
  return exports;
}
