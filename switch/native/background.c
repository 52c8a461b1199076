/* System calls that wait on the kernel for milliseconds, and so must not run on the event loop. */
#include "addon.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  long (*run)(void *request);
  int result;
  napi_deferred deferred;
  napi_async_work work;
  max_align_t request[];
} Task;

static void execute(napi_env env, void *data) {
  (void)env;
  Task *task = data;
  long result = task->run(task->request);
  task->result = result < 0 ? -errno : (int)result;
}

static void settle(napi_env env, napi_status status, void *data) {
  (void)status;
  Task *task = data;
  napi_value result;
  napi_create_int32(env, task->result, &result);
  napi_resolve_deferred(env, task->deferred, result);
  napi_delete_async_work(env, task->work);
  free(task);
}

napi_value run_in_background(Call *call, long (*run)(void *request), const void *request,
                             size_t bytes) {
  Task *task = malloc(sizeof *task + bytes);
  if (!task) return reject(call, "out of memory");
  *task = (Task){.run = run, .result = -ECANCELED};
  memcpy(task->request, request, bytes);
  napi_value promise, name;
  napi_create_promise(call->env, &task->deferred, &promise);
  napi_create_string_utf8(call->env, "banyan:background", NAPI_AUTO_LENGTH, &name);
  napi_create_async_work(call->env, NULL, name, execute, settle, task, &task->work);
  napi_queue_async_work(call->env, task->work);
  return promise;
}
