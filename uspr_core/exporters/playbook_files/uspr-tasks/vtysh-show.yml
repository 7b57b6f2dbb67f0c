- name: Run {{ uspr_command }}
  ansible.builtin.command:
    argv: "{{ hostvars[uspr_step.router].uspr_vtysh | default(['vtysh']) + ['-c', uspr_command] }}"
  delegate_to: "{{ uspr_step.router }}"
  register: uspr_shown
  changed_when: false
