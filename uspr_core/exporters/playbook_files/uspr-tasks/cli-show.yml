- name: Run {{ uspr_command }}
  ansible.netcommon.cli_command:
    command: "{{ uspr_command }}"
  delegate_to: "{{ uspr_step.router }}"
  register: uspr_shown
