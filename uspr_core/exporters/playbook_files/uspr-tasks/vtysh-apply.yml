- name: Configure {{ uspr_step.router }}
  ansible.builtin.command:
    argv: "{{ hostvars[uspr_step.router].uspr_vtysh | default(['vtysh']) + ['-c', 'configure', '-c', uspr_step.configuration | trim] }}"
  delegate_to: "{{ uspr_step.router }}"
  changed_when: true
