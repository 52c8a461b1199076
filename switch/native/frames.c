/* Moves frames between JavaScript's memory and a descriptor. */
#include "addon.h"

#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

enum { MAX_BATCH = 256 };

/* Four elements of the Uint32Array that transmit-queue.ts fills. */
typedef struct {
  uint32_t own_offset, own_length, borrowed_offset, borrowed_length;
} Entry;

napi_value read_into(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  Bytes bytes = take_array(&call, napi_uint8_array);
  size_t offset = take_integer(&call);
  size_t length = take_integer(&call);
  if (!contains(bytes, offset, length)) refuse(&call, "the range lies outside its buffer");
  if (call.refused) return NULL;
  return outcome(env, read(fd, bytes.data + offset, length));
}

/* These two return how many frames were refused. One refusal does not hold back the rest. */
static int send_to_socket(int fd, struct mmsghdr *messages, int count) {
  int refused = 0;
  for (int next = 0; next < count;) {
    int sent = sendmmsg(fd, messages + next, count - next, MSG_DONTWAIT);
    if (sent > 0) next += sent;
    if (next < count) next++, refused++;
  }
  return refused;
}

static int write_to_device(int fd, struct mmsghdr *messages, int count) {
  int refused = 0;
  for (int i = 0; i < count; i++) {
    refused += writev(fd, messages[i].msg_hdr.msg_iov, messages[i].msg_hdr.msg_iovlen) < 0;
  }
  return refused;
}

napi_value send_frames(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  bool is_socket = take_boolean(&call);
  Bytes entries = take_array(&call, napi_uint32_array);
  int count = take_integer(&call);
  Bytes own = take_array(&call, napi_uint8_array);
  Bytes borrowed = take_array(&call, napi_uint8_array);
  if (count > MAX_BATCH || !contains(entries, 0, count * sizeof(Entry))) {
    refuse(&call, "too many frames");
  }
  if (call.refused) return NULL;

  struct iovec parts[MAX_BATCH][2];
  struct mmsghdr messages[MAX_BATCH];
  for (int i = 0; i < count; i++) {
    Entry entry = ((Entry *)entries.data)[i];
    if (!contains(own, entry.own_offset, entry.own_length) ||
        !contains(borrowed, entry.borrowed_offset, entry.borrowed_length)) {
      return refuse(&call, "a frame lies outside its buffer");
    }
    parts[i][0] = (struct iovec){own.data + entry.own_offset, entry.own_length};
    parts[i][1] = (struct iovec){borrowed.data + entry.borrowed_offset, entry.borrowed_length};
    messages[i].msg_hdr =
        (struct msghdr){.msg_iov = parts[i], .msg_iovlen = entry.borrowed_length ? 2 : 1};
  }
  return outcome(env, (is_socket ? send_to_socket : write_to_device)(fd, messages, count));
}
