- name: Configure {{ uspr_step.router }}
  ansible.netcommon.cli_config:
    config: "{{ uspr_step.configuration }}"
  delegate_to: "{{ uspr_step.router }}"
