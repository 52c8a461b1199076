/* The parts of bpf(2) that the fast path uses. */
#include "addon.h"

#include <linux/bpf.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From Linux 6.6, which is newer than many systems' headers. */
enum { TCX_INGRESS = 46, ATTACH_FIRST = 1 << 3, MAX_TCX_PROGRAMS = 64 };

/* An initialiser need not clear all of a union, and the kernel rejects stray bytes. */
#define CLEARED(name) \
  union bpf_attr name; \
  memset(&name, 0, sizeof name)

static long bpf(int command, union bpf_attr *attributes) {
  return syscall(SYS_bpf, command, attributes, sizeof *attributes);
}

napi_value create_map(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  CLEARED(map);
  map.map_type = take_integer(&call);
  map.key_size = take_integer(&call);
  map.value_size = take_integer(&call);
  map.max_entries = take_integer(&call);
  map.map_flags = take_integer(&call);
  if (call.rejected) return NULL;
  strcpy(map.map_name, "banyan");
  return outcome(env, bpf(BPF_MAP_CREATE, &map));
}

static long describe(int fd, void *description, size_t bytes) {
  CLEARED(query);
  query.info.bpf_fd = fd;
  query.info.info_len = bytes;
  query.info.info = (uintptr_t)description;
  return bpf(BPF_OBJ_GET_INFO_BY_FD, &query);
}

/* The kernel reads as many bytes as the map's own sizes say, so the buffers must be that long. */
static bool fits_map(int fd, Bytes key, Bytes value) {
  struct bpf_map_info map = {0};
  return describe(fd, &map, sizeof map) == 0 &&
         (map.type == BPF_MAP_TYPE_HASH || map.type == BPF_MAP_TYPE_PROG_ARRAY) &&
         map.key_size == key.length && (value.length == 0 || map.value_size == value.length);
}

napi_value set_element(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  Bytes key = take_array(&call, napi_uint8_array);
  Bytes value = take_array(&call, napi_uint32_array);
  if (call.rejected) return NULL;
  if (!fits_map(fd, key, value)) return reject(&call, "expected a map of these sizes");
  CLEARED(element);
  element.map_fd = fd;
  element.key = (uintptr_t)key.data;
  if (value.length == 0) return outcome(env, bpf(BPF_MAP_DELETE_ELEM, &element));
  element.value = (uintptr_t)value.data;
  return outcome(env, bpf(BPF_MAP_UPDATE_ELEM, &element));
}

napi_value load_program(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  CLEARED(program);
  program.prog_type = take_integer(&call);
  Bytes code = take_array(&call, napi_uint8_array);
  Bytes log = take_array(&call, napi_uint8_array);
  if (call.rejected) return NULL;
  program.insns = (uintptr_t)code.data;
  program.insn_cnt = code.length / sizeof(struct bpf_insn);
  program.license = (uintptr_t) "MIT";
  strcpy(program.prog_name, "banyan");
  if (log.length > 0) {
    program.log_level = 1;
    program.log_buf = (uintptr_t)log.data;
    program.log_size = log.length;
  }
  return outcome(env, bpf(BPF_PROG_LOAD, &program));
}

napi_value attach_filter(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  int program = take_integer(&call);
  if (call.rejected) return NULL;
  return outcome(env, setsockopt(fd, SOL_SOCKET, SO_ATTACH_BPF, &program, sizeof program));
}

napi_value detach_filter(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call), unused = 0;
  if (call.rejected) return NULL;
  return outcome(env, setsockopt(fd, SOL_SOCKET, SO_DETACH_FILTER, &unused, sizeof unused));
}

static long create_link(void *link) { return bpf(BPF_LINK_CREATE, link); }

napi_value attach_ingress(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  CLEARED(link);
  link.link_create.prog_fd = take_integer(&call);
  link.link_create.target_ifindex = take_integer(&call);
  link.link_create.attach_type = TCX_INGRESS;
  link.link_create.flags = ATTACH_FIRST;
  if (call.rejected) return NULL;
  return run_in_background(&call, create_link, &link, sizeof link);
}

/* 1 if the program is a Banyan's, and 0 if not. Asking needs CAP_SYS_ADMIN. */
static int is_banyans(uint32_t id) {
  CLEARED(find);
  find.prog_id = id;
  int fd = bpf(BPF_PROG_GET_FD_BY_ID, &find);
  if (fd < 0) return -1;
  struct bpf_prog_info program = {0};
  describe(fd, &program, sizeof program);
  close(fd);
  return strcmp(program.name, "banyan") == 0;
}

static long count_others(void *index) {
  uint32_t ids[MAX_TCX_PROGRAMS];
  CLEARED(query);
  query.query.target_fd = *(int *)index;
  query.query.attach_type = TCX_INGRESS;
  query.query.prog_ids = (uintptr_t)ids;
  query.query.prog_cnt = MAX_TCX_PROGRAMS;
  if (bpf(BPF_PROG_QUERY, &query)) return -1;
  long count = query.query.prog_cnt, others = 0;
  for (long n = 0; n < count; n++) {
    int is_ours = is_banyans(ids[n]);
    if (is_ours < 0) return count - 1;
    others += !is_ours;
  }
  return others;
}

napi_value count_programs(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int index = take_integer(&call);
  if (call.rejected) return NULL;
  return run_in_background(&call, count_others, &index, sizeof index);
}
