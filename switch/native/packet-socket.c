/* AF_PACKET sockets: packet(7). */
#include "addon.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

static int set_option(int fd, int level, int option, int value) {
  return setsockopt(fd, level, option, &value, sizeof value);
}

/* Only the machine's own root may pass the system's limit; others get as much as it allows. */
static void grow_buffer(int fd, int forcing_option, int option, int bytes) {
  if (set_option(fd, SOL_SOCKET, forcing_option, bytes)) set_option(fd, SOL_SOCKET, option, bytes);
}

napi_value open_packet_socket(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int buffer_bytes = take_integer(&call);
  int reserve = take_integer(&call);
  if (call.rejected) return NULL;

  int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (fd < 0) return outcome(env, fd);
  grow_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, buffer_bytes);
  grow_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, buffer_bytes);
  if (set_option(fd, SOL_PACKET, PACKET_VERSION, TPACKET_V2) ||
      set_option(fd, SOL_PACKET, PACKET_RESERVE, reserve) ||
      set_option(fd, SOL_PACKET, PACKET_VNET_HDR, 1) ||
      set_option(fd, SOL_PACKET, PACKET_COPY_THRESH, 1) ||
      set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)) {
    return abandon(env, fd);
  }
  return outcome(env, fd);
}

napi_value bind_packet_socket(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  int index = take_integer(&call);
  bool receives = take_boolean(&call);
  if (index == 0) reject(&call, "index 0 would mean every interface");
  if (call.rejected) return NULL;

  struct sockaddr_ll address = {
      .sll_family = AF_PACKET,
      .sll_protocol = receives ? htons(ETH_P_ALL) : 0,
      .sll_ifindex = index,
  };
  int result = bind(fd, (struct sockaddr *)&address, sizeof address);
  if (result < 0 || !receives) return outcome(env, result);
  /* The kernel ends a membership with its socket, so even kill -9 restores the interface. */
  struct packet_mreq all = {.mr_ifindex = index, .mr_type = PACKET_MR_PROMISC};
  return outcome(env, setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all, sizeof all));
}

napi_value see_outgoing(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  bool sees = take_boolean(&call);
  if (call.rejected) return NULL;
  return outcome(env, set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, !sees));
}

napi_value attach_classic(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  Bytes code = take_array(&call, napi_uint8_array);
  if (call.rejected) return NULL;
  struct sock_fprog program = {code.length / sizeof *program.filter, (void *)code.data};
  int result = setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program);
  if (result < 0 && errno == ENOTSOCK) result = ioctl(fd, TUNATTACHFILTER, &program);
  return outcome(env, result);
}

napi_value take_ring_drops(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  if (call.rejected) return NULL;
  struct tpacket_stats counts;
  socklen_t size = sizeof counts;
  if (getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, &counts, &size)) return outcome(env, -1);
  return outcome(env, counts.tp_drops > INT32_MAX ? INT32_MAX : counts.tp_drops);
}

napi_value take_error(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  if (call.rejected) return NULL;
  int error;
  socklen_t size = sizeof error;
  return outcome(env, getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size));
}

static void *close_descriptor(void *fd) {
  close((int)(intptr_t)fd);
  return NULL;
}

/* A thread each, since Node's pool would sit through the kernel's waits only four at a time. */
napi_value close_in_background(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  if (call.rejected) return NULL;
  pthread_t thread;
  if (pthread_create(&thread, NULL, close_descriptor, (void *)(intptr_t)fd)) close(fd);
  else pthread_detach(thread);
  return NULL;
}
